"""The papers' runs that need no network. They run on this machine, and each seed's figures are kept."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from hashlib import file_digest
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import msgspec

from cachebed.campaign.reproduction import Request
from cachebed.papers.model import Paper, SimulatorRun
from cachebed.results.folder import read_stored, write_json
from cachebed.results.records import FORMAT, PAPERS
from cachebed.simulation.cores import outcomes
from nodes.cores import usable_cores
from nodes.errors import UsageError

_BYTES_FOR_A_SEED = 2**30


class Simulated(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    seed: int
    settings: dict[str, str]
    traces: list[str]  # their SHA-256 sums
    arms: dict[str, dict[str, Any]]  # the figures of each


def simulated_in(place: Path) -> list[Simulated]:
    found = (read_stored(place, file.name, Simulated) for file in place.glob("seed-*.json"))
    return sorted(found, key=lambda each: each.seed)


def simulate(
    request: Request,
    papers: Sequence[Paper],
    folder: Path,
    interrupted: threading.Event,
    say: Callable[[str], None],
    jobs: int | None = None,
) -> None:
    sums = list(map(_sum_of, request.traces))
    tasks: list[Callable[[], None]] = []

    def make(run: SimulatorRun, seed: int, traces: list[str], place: Path) -> None:
        say(f"Simulating {place.parent.name} {run.name}, seed {seed}")
        arms = resolve_name(run.function)(seed, list(request.traces), **run.settings)
        place.mkdir(exist_ok=True)
        write_json(
            place / f"seed-{seed}.json", Simulated(seed=seed, settings=run.settings, traces=traces, arms=arms)
        )

    for paper, run in _runs(papers):
        if (run.needs_trace and not sums) or not request.wants(run):
            continue
        place, traces = folder / PAPERS / paper.name / run.name, sums * run.needs_trace
        done = simulated_in(place)
        if any((each.settings, each.traces) != (run.settings, traces) for each in done):
            raise UsageError(f"cannot resume {place}: it was made with other settings, or another trace")
        seeds = set(range(request.seed, request.seed + request.seeds_for(run))) - {each.seed for each in done}
        tasks += (partial(make, run, seed, traces, place) for seed in sorted(seeds))
    with outcomes(tasks, jobs or usable_cores(), _BYTES_FOR_A_SEED) as made:
        for _ in made:
            if interrupted.is_set():
                return


def _runs(papers: Sequence[Paper]) -> Iterator[tuple[Paper, SimulatorRun]]:
    return ((paper, run) for paper in papers for run in paper.runs if isinstance(run, SimulatorRun))


def _sum_of(trace: Path) -> str:
    with trace.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
