"""A trace as a source. `log` reads it, `part` picks lines, `playback` times them, `accounting` reports."""

from cachebed.workloads.replay.busiest import busiest_ranges
from cachebed.workloads.replay.names import lab_url
from cachebed.workloads.replay.source import Replay

__all__ = ["Replay", "busiest_ranges", "lab_url"]
