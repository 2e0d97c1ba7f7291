"""`cachebed simulate`: policies and sizes compared on a trace, with no network."""

import json
import shlex
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cachebed.cli.reading import memory_explained, progress, reading_shown
from cachebed.cli.trace import (
    AsJson,
    Columns,
    LogFormat,
    Sample,
    TraceFiles,
    Window,
    print_note,
    smaller_part,
)
from nodes.errors import RunError, UsageError
from nodes.units import format_size, parse_share, parse_size

if TYPE_CHECKING:
    from cachebed.simulation import RequestLog, Result
    from cachebed.traces import Trace

DEFAULT_SIZES = "0.3%,1%,3%,10%"


def command(
    files: TraceFiles,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="lru, fifo, lfu, size, delay, accumulative, gdsf, gdsf-delay, sieve, s3-fifo, or your own "
            "FILE.py. Default: all that the trace can feed.",
        ),
    ] = None,
    size: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SIZE,...",
            help=f"Cache sizes, like 64MiB, or shares of all the objects' bytes. Default: {DEFAULT_SIZES}.",
        ),
    ] = None,
    split: Annotated[
        str,
        typer.Option(
            metavar="SIZE",
            help="Also run the objects up to this size, and those over it, by themselves; 0 does not.",
        ),
    ] = "4KiB",
    warmup: Annotated[
        str, typer.Option(metavar="SHARE", help="The first requests, which fill the cache and do not count.")
    ] = "0%",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder, for report.html and simulation.json (default: none)."
        ),
    ] = None,
    column: Columns = None,
    as_json: AsJson = False,
    sample: Sample = "100%",
    window: Window = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Runs at once. Default: one for each core, if memory allows. Your own policies run singly.",
        ),
    ] = None,
    log_format: LogFormat = None,
    slice_size: Annotated[
        str | None,
        typer.Option(
            "--slice",
            metavar="SIZE",
            help="Keep ranges in slices of this size, from 16KiB to 64MiB. With 0, every range misses. "
            "Default: 1MiB.",
        ),
    ] = None,
) -> None:
    """Compare replacement policies and cache sizes on a trace, with no network."""
    from cachebed.simulation import sweep
    from cachebed.simulation.sliced import load_sliced
    from cachebed.traces import read_trace
    from cachebed.traces.columns import parse_mapping
    from cachebed.traces.slices import SLICE
    from nodes.cores import usable_cores
    from nodes.policies import find
    from nodes.proxy.options import parse_slice

    # A print() in a user's policy must not end up in the JSON.
    with redirect_stdout(sys.stderr):
        # Whatever can be wrong with the call shows before a long trace is read.
        policies = _items("--policy", policy or [])
        for name in policies:
            find(name)
        sizes = _items("--size", size or [DEFAULT_SIZES])
        _in_bytes(sizes, all_bytes=sys.maxsize)
        split_bytes, warmup_share = parse_size(split), parse_share(warmup)
        slice_bytes = SLICE if slice_size is None else parse_slice(slice_size)
        if warmup_share == 1:
            raise UsageError("--warmup must leave some requests to count; give a share like 10%")
        if out:
            _check_unused(out)

        columns = parse_mapping(column or [])
        trace = read_trace(files, columns, sample=sample, window=window, log_format=log_format)
        advice = smaller_part(trace.selection.sample)
        with reading_shown(advice):
            log = load_sliced(trace, warmup_share, slice_bytes)
        notes = (
            trace.all_notes()
            + _range_notes(trace, log, slice_bytes)
            + _delay_notes(log, all_policies=not policies)
        )
        for note in notes:
            print_note(note)

        policies = policies or _policies_for(log)
        capacities = _in_bytes(sizes, round(sum(log.sizes) / log.sample))
        runs = sweep(log, policies, capacities, split_bytes, jobs=jobs or usable_cores())
        results = []
        with memory_explained(advice), progress() as show:
            for result in runs:
                results.append(result)
                show("simulating", len(results) / (len(policies) * len(capacities)))

    try:
        if as_json:
            print(json.dumps(_as_json(results, trace), indent=2))
        else:
            _print_tables(results, trace)
    finally:  # a closed pipe must not cost the report
        if out:
            _write_report(out, trace, results, notes)


def _check_unused(out: Path) -> None:
    from cachebed.results.folder import is_unused

    if not is_unused(out):
        raise UsageError(f"{out} exists already, and results are never overwritten; choose another --out")


def _items(flag: str, values: Sequence[str]) -> list[str]:
    items = [item.strip() for value in values for item in value.split(",") if item.strip()]
    if values and not items:
        raise UsageError(f"{flag} is empty")
    return list(dict.fromkeys(items))


def _in_bytes(sizes: Sequence[str], all_bytes: int) -> list[int]:
    capacities = []
    for text in sizes:
        capacity = ceil(parse_share(text) * all_bytes) if text.endswith("%") else parse_size(text)
        if not capacity:
            raise UsageError(f"a cache of {text} holds nothing; give a size like 64MiB or 1%")
        capacities.append(capacity)
    return list(dict.fromkeys(capacities))


def _policies_for(log: "RequestLog") -> list[str]:
    from nodes.policies import NAMES, find

    return [name for name in NAMES if log.has_delays or not find(name).uses_delay]


def _range_notes(trace: "Trace", log: "RequestLog", slice_bytes: int) -> list[str]:
    if not (count := trace.objects.ranges):
        return []
    if not slice_bytes:
        return [f"requests for a range: {count:,}. With --slice 0, each is a miss"]
    return [
        f"requests for a range: {count:,}. Their files are kept in slices of {format_size(slice_bytes)}, and "
        f"a miss fetches whole ones: an infinite cache fetches {sum(log.sizes) / trace.objects.bytes:.2f} "
        "times the bytes asked for"
    ]


def _delay_notes(log: "RequestLog", all_policies: bool) -> list[str]:
    from cachebed.simulation.sliced import SlicedLog

    if not log.has_delays:
        return ["the trace has no download times, so the delay policies are left out"] * all_policies
    if log.untimed_objects:
        what = "objects and slices" if isinstance(log, SlicedLog) else "objects"
        return [f"{log.untimed_objects:,} of {len(log.sizes):,} {what} have no download time; it counts as 0"]
    return []


def _as_json(results: Sequence["Result"], trace: "Trace") -> list[dict[str, object]]:
    of_the_log = {"logged_hit_ratio": trace.logged_hit_ratio, "skipped_bytes": trace.skipped_bytes}
    if trace.selection.sample < 1:
        of_the_log["sample"] = trace.selection.sample
    return [result.as_json() | of_the_log for result in results]


def _print_tables(results: Sequence["Result"], trace: "Trace") -> None:
    from cachebed.report.terminal import console, print_table
    from cachebed.simulation.tables import logged_sentence, part_table, part_title

    screen = console()
    # The whole trace comes last, where a terminal leaves it in view.
    for part in sorted(results[0].parts, key=lambda name: name == "all"):
        if results[0].parts[part].figures.requests:
            screen.print(part_title(results[0], part))
            print_table(screen, part_table(results, part))
    for sentence in logged_sentence(trace.logged_hit_ratio):
        screen.print(sentence)


def _write_report(out: Path, trace: "Trace", results: Sequence["Result"], notes: Sequence[str]) -> None:
    from cachebed.report.writing import write_page
    from cachebed.results.folder import write_json
    from cachebed.results.records import FORMAT, REPORT
    from cachebed.simulation.page import sweep_page
    from cachebed.traces.reader import short_name

    called = shlex.join(["cachebed", *sys.argv[1:]])
    page = sweep_page(short_name(trace.paths), results, notes, called, trace.logged_hit_ratio)
    try:
        _check_unused(out)
        out.mkdir(parents=True, exist_ok=True)
        (out / REPORT).touch(exist_ok=False)  # of two calls with one --out, only one passes here
        write_page(out, page)
        write_json(out / "simulation.json", {"format": FORMAT, "results": _as_json(results, trace)})
    except OSError as error:
        raise RunError(f"cannot write to {out}: {error.strerror}") from error
    typer.echo(f"Report: {out / REPORT}", err=True)
