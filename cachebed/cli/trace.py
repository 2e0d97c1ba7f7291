"""`cachebed trace`: what is in a trace."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from cachebed.cli.reading import reading_shown
from nodes.units import format_duration, format_size

if TYPE_CHECKING:
    from cachebed.traces.summary import TraceSummary

TraceFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...", help="Access logs or tables, compressed or not, or a folder; - is standard input."
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="FIELD=COLUMN",
        help="The trace's column for url, size, time, client, site, method, status, cache, range or delay, "
        "by header or by number. A unit may follow: delay=Wait:ms. FIELD=- says that there is none. "
        "May be repeated.",
    ),
]
LogFormat = Annotated[
    str | None,
    typer.Option(
        metavar="LINE", help="The log's format, as it stands in the configuration of nginx, Apache or Squid."
    ),
]
Sample = Annotated[
    str,
    typer.Option(
        metavar="SHARE",
        help="Keep all the requests for this share of the objects, like 10%. Hit ratios are then "
        "estimates for the whole.",
    ),
]
Window = Annotated[
    str | None,
    typer.Option(
        metavar="FROM..TO",
        help="Keep a stretch of time: 2h..3h after the first line, or two dates like 2024-02-01T13:00, "
        "in UTC. Either end may be left open.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def command(
    files: TraceFiles,
    column: Columns = None,
    as_json: AsJson = False,
    sample: Sample = "100%",
    window: Window = None,
    log_format: LogFormat = None,
) -> None:
    """Show what is in a trace, and which lines are skipped."""
    from cachebed.traces import read_trace
    from cachebed.traces.columns import parse_mapping
    from cachebed.traces.log_file import quote
    from cachebed.traces.summary import summarise

    trace = read_trace(
        files, parse_mapping(column or []), sample=sample, window=window, log_format=log_format
    )
    with reading_shown(smaller_part(trace.selection.sample)):
        summary = summarise(trace)
    if as_json:
        print(json.dumps(asdict(summary), indent=2))
    else:
        for label, text in _rows(summary, trace.all_bytes):
            print(f"{label:<16}{text}")
        for reason, count in summary.skipped.items():
            number, line = trace.first_skipped[reason]
            size = summary.skipped_bytes_by_reason.get(reason)
            what = f"{reason} ({format_size(size)})" if size else reason
            name = next(file.source.name for file in trace.files if reason in file.skipped)
            where = f" of {name}" if len(trace.files) > 1 else ""
            print(f"  {count:>12,}  {what}, first at line {number:,}{where}: {quote(line)}")
    for note in summary.notes:
        print_note(note)


def smaller_part(sample: float) -> str:
    return (
        f"take a sample of its objects, as with --sample {sample * 10:g}%, "
        "or a stretch of its time, as with --window ..1h"
    )


def print_note(note: str) -> None:
    typer.echo(f"note: {note}", err=True)


def _rows(summary: "TraceSummary", all_bytes: int) -> Iterator[tuple[str, str]]:
    yield "format", ", ".join(filter(None, [summary.format, summary.compression]))
    if len(summary.files) > 1:
        yield "files", f"{len(summary.files):,}"
    if summary.columns:
        yield "columns", ", ".join(f"{field}={title!a}" for field, title in summary.columns.items())
    if summary.unused_columns:
        yield "not used", ", ".join(ascii(title[:40]) for title in summary.unused_columns)
    yield "requests", f"{summary.requests:,}, for {format_size(summary.bytes)} ({summary.bytes:,} bytes)"
    if summary.range_requests:
        in_ranges = summary.range_bytes / summary.bytes
        yield "ranges", f"{summary.range_requests:,} of the requests, with {in_ranges:.2%} of the bytes"
    once = summary.objects_requested_once / summary.objects
    yield "objects", f"{summary.objects:,}, of {format_size(summary.unique_bytes)}; {once:.1%} requested once"
    yield "clients", f"{summary.clients:,}" if summary.clients else "not logged"
    yield "period", _period(summary)
    yield (
        "object size",
        ", ".join(f"{name} {format_size(size)}" for name, size in summary.object_size.items()),
    )
    share = summary.bytes_over_1mib / summary.bytes
    yield "over 1 MiB", f"{summary.requests_over_1mib:,} requests, {share:.1%} of the bytes"
    delay = summary.total_delay_s
    yield "download time", f"{format_duration(delay)} with no cache" if delay else "not logged"
    yield (
        "infinite cache",
        f"hit ratio {summary.infinite_hit_ratio:.4f}, byte hit ratio {summary.infinite_byte_hit_ratio:.4f}",
    )
    if summary.logged_hit_ratio is not None:
        yield "the log's cache", f"hit ratio {summary.logged_hit_ratio:.4f}"
    lines, size = sum(summary.skipped.values()), summary.skipped_bytes
    yield (
        "skipped lines",
        f"{lines:,}" + f", for {format_size(size)} ({size / all_bytes:.2%} of the bytes)" * bool(size),
    )


def _period(summary: "TraceSummary") -> str:
    start, end = summary.start_time, summary.end_time
    if start is None or end is None:
        return "not logged"
    text = str(timedelta(seconds=round(end - start)))
    if start > 1e8:  # a smaller number counts from the start of the trace, not from 1970
        text += f" from {datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M:%S} UTC"
    if summary.times_out_of_order:
        text += f"; {summary.times_out_of_order:,} times out of order (file order is kept)"
    return text
