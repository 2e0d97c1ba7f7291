"""Reads access logs and request traces, in the forms that people have them."""

from cachebed.traces.reader import Trace, TraceRequest, read_trace

__all__ = ["Trace", "TraceRequest", "read_trace"]
