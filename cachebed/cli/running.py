"""Carrying out `run` or `reproduce`: the folder, Ctrl-C, the report and the exit status."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import typer

from cachebed.campaign.jobs import Batch
from cachebed.campaign.placement import Here, OnWorkers, Work
from cachebed.campaign.repeats import Repeats
from cachebed.campaign.runner import Pool, Runner
from cachebed.campaign.tracker import Tracker
from cachebed.cli.dry_run import list_jobs
from cachebed.cli.options import warn
from cachebed.cli.progress import Display
from cachebed.results.folder import claimed
from nodes.errors import RunError

NOT_VALID, INTERRUPTED = 3, 130
_STOPPING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stage(NamedTuple):
    """Work for one engine."""

    make: Callable[[], Work]
    where: Here | OnWorkers


def carry_out(
    stages: Sequence[Stage],
    out: Path | None,
    resume: bool,
    dry_run: bool,
    first: Callable[[Path, threading.Event], None] | None = None,
    jobs: int | None = None,
    verbose: bool = False,
) -> None:
    """The stages fill one folder, in turn. `first` is work for this process, which is done before any job."""
    works = [(make(), where) for make, where in stages]
    name = works[0][0].name
    for work, where in () if dry_run else works:
        where.require([needs for outline in work.outlines for needs in outline.needs])
    warn(dict.fromkeys(text for work, _ in works for outline in work.outlines for text in outline.warnings))
    if dry_run:
        for work, where in works:
            results = work.results(out or Path("results", f"{name}-{uuid4()}"))
            list_jobs(_due(results), where.expected_slots(), where.files(work))
        return
    with claimed(out, name, resume) as folder, interruptible() as interrupted, ExitStack() as held:
        planned = [work.results(folder) for work, _ in works]
        failures: dict[str, str] = {}
        for index, ((work, where), results) in enumerate(zip(works, planned, strict=True)):
            if index and interrupted.is_set():
                break
            held.close()
            pool, display = held.enter_context(_pool(where, results, interrupted))
            if interrupted.is_set() and not index:
                raise typer.Exit(INTERRUPTED)
            typer.echo(f"Running {work.describe()}, into {folder}", err=True)
            work.write_index(folder)
            if first and not index:
                first(folder, interrupted)
            failures = _run(results, pool, display, interrupted, name, folder) | failures
            if isinstance(where, OnWorkers):  # a lock stays, or the analysis would spoil the next run's start
                held.close()
        from cachebed.campaign.publish import publish

        results = [result for each in planned for result in each]
        own_studies = {result.folder: result.outline.own_studies for result in results}
        valid = publish(folder, own_studies, jobs, verbose).valid
    failure = next((why if each == name else f"{each}: {why}" for each, why in failures.items()), None)
    _finish(folder, results, failure, valid, interrupted.is_set())


def _due(results: Sequence[Repeats]) -> list[Batch]:
    return [batch for result in results for batch in result.batches(retrying=result.retries > 0)]


@contextmanager
def _pool(
    where: Here | OnWorkers, results: Sequence[Repeats], interrupted: threading.Event
) -> Iterator[tuple[Pool, Display]]:
    display = Display(Tracker())
    with where.pool(len(_due(results)), display.tracker, interrupted, display.tell_news) as pool:
        yield pool, display


def _run(
    results: Sequence[Repeats],
    pool: Pool,
    display: Display,
    interrupted: threading.Event,
    name: str,
    folder: Path,
) -> dict[str, str]:
    """Returns why scenarios failed, by their names."""
    try:
        with display.live:
            return Runner(pool, display.tracker, interrupted, lambda: display.update(pool.slots)).run(results)
    except RunError as error:
        return {name: f"{error}. {_to_go_on(folder)}"}


def _to_go_on(folder: Path) -> str:
    return f"To go on, give the same command with: --out {folder} --resume"


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so that results so far are kept. The second does not wait."""
    interrupted = threading.Event()

    def on_signal(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    # nohup ignores SIGHUP, and means it.
    caught = [n for n in _STOPPING_SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, on_signal) for number in caught}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _finish(
    folder: Path, results: Sequence[Repeats], failure: str | None, valid: bool, interrupted: bool
) -> None:
    if failure:
        raise RunError(failure)
    if interrupted and not valid:
        typer.echo(_to_go_on(folder), err=True)
        raise typer.Exit(INTERRUPTED)
    if not valid:
        if any(result.has_spoilt_arm() for result in results):
            again = f"--out {folder} --resume" + " --retry 1" * (not any(each.retries for each in results))
            typer.echo(f"To run again the arms that only a busy machine spoilt, add: {again}", err=True)
        raise typer.Exit(NOT_VALID)
