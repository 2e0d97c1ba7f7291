"""`cachebed advise`: a bigger disk, a faster link, or sharing?"""

import math
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from cachebed.cli.options import Jobs, Out
from cachebed.cli.reading import memory_explained, progress, reading_shown
from cachebed.cli.trace import Columns, LogFormat, Window, print_note
from nodes.errors import UsageError, unknown
from nodes.units import (
    format_duration,
    format_rate,
    format_size,
    is_bare,
    parse_duration,
    parse_rate,
    parse_size,
)

if TYPE_CHECKING:
    from cachebed.advice.advice import Advice

T = TypeVar("T", int, float)
_USUAL = {"--uplink": "20Mbit", "--delay": "20ms", "--disk": "256MiB"}
_TOO_LARGE = "give fewer files, or a --window"
_MIB, _PIB = 2**20, 2**50


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LOG]...", help="Access logs, compressed or not, or a folder."),
    ] = None,
    uplink: Annotated[str | None, _option("RATE", "Today's link to the Internet (20Mbit).")] = None,
    delay: Annotated[str | None, _option("TIME", "Its delay one way: half of a ping (20ms).")] = None,
    disk: Annotated[str | None, _option("SIZE", "Today's cache (256MiB).")] = None,
    queue: Annotated[
        str, _option("TIME", "What a large download adds to a ping. CoDel's gain depends on it.")
    ] = "500ms",
    clients: Annotated[
        int | None,
        typer.Option(
            min=1, max=100_000, metavar="N", help="Scale the traffic to so many computers (the log's)."
        ),
    ] = None,
    traffic: Annotated[
        str | None, _option("browsing|updates|both", "With no log: a model's traffic, for --clients (both).")
    ] = None,
    cost: Annotated[
        list[str] | None,
        _option("CHOICE=PRICE", "Rank by gain for the money, as in faster-link=900; may be repeated."),
    ] = None,
    bigger_disk: Annotated[
        str | None,
        _option(
            "SIZE", "The disk to try (4 times today's, doubled until it saves 90% of what any cache can)."
        ),
    ] = None,
    faster_link: Annotated[str | None, _option("RATE", "The link to try (twice today's).")] = None,
    peer_disk: Annotated[str | None, _option("SIZE", "What each computer lends (a fifth of --disk).")] = None,
    stretch: Annotated[str | None, _option("TIME", "How much of the log to run (10s to 5min).")] = None,
    repeat: Annotated[int, typer.Option(min=2, max=100, metavar="N", help="Seeds for each choice.")] = 5,
    choices_only: Annotated[
        bool,
        typer.Option("--choices-only", help="Leave out the runs with more people, and with a dead cache."),
    ] = False,
    column: Columns = None,
    log_format: LogFormat = None,
    window: Window = None,
    out: Out = None,
    jobs: Jobs = None,
) -> None:
    """Say which change would help your network most, from its access log.

    Exits with 0 for any advice, 1 if a run failed, 2 for a wrong call, and 3 if a run is not valid.
    """
    from cachebed.advice.advice import Question, advise
    from cachebed.advice.choices import Network
    from cachebed.advice.lines import read_lines
    from cachebed.advice.model import MODELS, modelled
    from cachebed.advice.page import advice_page
    from cachebed.advice.trials import Trials
    from cachebed.advice.wording import sentences
    from cachebed.cli.running import NOT_VALID, interruptible
    from cachebed.report.writing import write_page
    from cachebed.results.folder import claimed, is_unused, write_json
    from cachebed.results.records import REPORT
    from cachebed.traces import read_trace
    from cachebed.traces.columns import parse_mapping
    from cachebed.traces.reader import short_name

    given = dict(zip(_USUAL, (uplink, delay, disk), strict=True))
    network = Network(
        _rate("--uplink", uplink or _USUAL["--uplink"], 64e3, 5e9),
        _time("--delay", delay or _USUAL["--delay"], 0.001, 1),
        _time("--queue", queue, 0.001, 10),
        _size("--disk", disk or _USUAL["--disk"], _MIB),
    )
    question = Question(
        network,
        clients,
        _size("--bigger-disk", bigger_disk, network.disk) if bigger_disk else None,
        _rate("--faster-link", faster_link, network.uplink_bps, 1e10) if faster_link else None,
        _size("--peer-disk", peer_disk, _MIB) if peer_disk else None,
        dict(map(_cost, cost or ())),
        _time("--stretch", stretch, 5, 3600) if stretch else None,
        repeat,
        choices_only,
    )
    if out and not is_unused(out):
        raise UsageError(f"{out} exists already, and results are never overwritten; choose another --out")
    if files and traffic:
        raise UsageError("--traffic makes traffic up, so it does not go with a log; give one of the two")
    if files:
        with reading_shown(_TOO_LARGE):
            trace = read_trace(files, parse_mapping(column or []), window=window, log_format=log_format)
            lines, notes = read_lines(trace)
        question = replace(question, logged_hit_ratio=trace.logged_hit_ratio)
        source, model = short_name(files), None
    elif clients and not (column or log_format or window):
        traffic = traffic or "both"
        lines, notes = modelled(traffic, clients), []
        source, model = f"modelled traffic ({traffic})", MODELS[traffic]
    else:
        raise UsageError("give an access log; or, with none, --clients N and --traffic browsing|updates|both")
    if missing := [f"{flag} {_USUAL[flag]}" for flag, value in given.items() if not value]:
        notes.insert(0, f"this guesses {', '.join(missing)}; give your own for advice on your network")
    for note in notes:
        print_note(note)
    with claimed(out, "advice", resume=False) as folder:
        with interruptible() as interrupted, memory_explained(_TOO_LARGE), progress() as show:
            advice = advise(lines, question, Trials(folder, jobs, interrupted, show))
        for note in (*advice.notes, *advice.problems):
            print_note(note)
        advice.notes[:0], advice.sentences = notes, sentences(advice, bool(model))
        write_json(folder / "advice.json", advice)
        write_page(folder, advice_page(advice, source, shlex.join(["cachebed", *sys.argv[1:]]), model))
    _print(advice, folder / REPORT)
    if advice.problems:
        raise typer.Exit(NOT_VALID)


def _within(flag: str, text: str, parse: Callable[[str], T], show: Callable[[float], str], *ends: float) -> T:
    try:
        value = parse(text)
    except UsageError as error:
        raise UsageError(f"{flag}: {error}") from None
    if not ends[0] <= value <= ends[1]:
        unit = "; give it a unit" * is_bare(text)
        raise UsageError(f"{flag} must be from {show(ends[0])} to {show(ends[1])}, not {show(value)}{unit}")
    return value


def _rate(flag: str, text: str, least: float, most: float) -> float:
    return _within(flag, text, parse_rate, format_rate, least, most)


def _time(flag: str, text: str, least: float, most: float) -> float:
    return _within(flag, text, parse_duration, format_duration, least, most)


def _size(flag: str, text: str, least: int) -> int:
    return _within(flag, text, parse_size, format_size, least, _PIB)


def _cost(text: str) -> tuple[str, float]:
    from cachebed.advice.choices import CHOICES

    name, equals, price = (part.strip() for part in text.partition("="))
    if equals and name not in CHOICES:
        raise unknown("choice in --cost,", name, CHOICES)
    try:
        if 0 <= float(price) < math.inf:
            return name, float(price)
    except ValueError:
        pass
    raise UsageError(f"--cost takes a choice and a plain number, like bigger-disk=200, not {text!r}")


def _print(advice: "Advice", report: Path) -> None:
    from cachebed.advice.wording import choices_table, cost_table
    from cachebed.report.terminal import console, print_table

    screen = console()
    for table in filter(None, (choices_table(advice, between=", "), cost_table(advice))):
        print_table(screen, table)
    for line in (*advice.sentences, "", f"Confirm on Mininet: {advice.confirm}", f"Report: {report}"):
        screen.print(line, soft_wrap=True)
