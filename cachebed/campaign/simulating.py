"""The papers' runs that need no network. They run in this process, and each seed's figures are kept."""

import threading
from collections.abc import Callable, Iterator, Sequence
from hashlib import file_digest
from pathlib import Path
from pkgutil import resolve_name

import msgspec

from cachebed.analysis.figures import Figures
from cachebed.campaign.reproduction import Request
from cachebed.papers.model import Paper, SimulatorRun
from cachebed.results.folder import read_stored, write_json
from cachebed.results.records import FORMAT, PAPERS
from nodes.errors import UsageError


class Simulated(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    seed: int
    settings: dict[str, str]
    traces: list[str]  # their SHA-256 sums
    arms: dict[str, Figures]


def simulated_in(place: Path) -> list[Simulated]:
    found = (read_stored(place, file.name, Simulated) for file in place.glob("seed-*.json"))
    return sorted(found, key=lambda each: each.seed)


def simulate(
    request: Request,
    papers: Sequence[Paper],
    folder: Path,
    interrupted: threading.Event,
    say: Callable[[str], None],
) -> None:
    sums = list(map(_sum_of, request.traces))
    for paper, run in _runs(papers):
        if run.needs_trace and not sums:
            continue
        place, traces = folder / PAPERS / paper.name / run.name, sums * run.needs_trace
        done = simulated_in(place)
        if any((each.settings, each.traces) != (run.settings, traces) for each in done):
            raise UsageError(f"cannot resume {place}: it was made with other settings, or another trace")
        seeds = range(request.seed, request.seed + request.seeds_for(run))
        for seed in sorted(set(seeds) - {each.seed for each in done}):
            if interrupted.is_set():
                return
            say(f"Simulating {paper.name} {run.name}, seed {seed}")
            arms = resolve_name(run.function)(seed, list(request.traces), **run.settings)
            place.mkdir(exist_ok=True)
            write_json(
                place / f"seed-{seed}.json",
                Simulated(seed=seed, settings=run.settings, traces=traces, arms=arms),
            )


def _runs(papers: Sequence[Paper]) -> Iterator[tuple[Paper, SimulatorRun]]:
    return ((paper, run) for paper in papers for run in paper.runs if isinstance(run, SimulatorRun))


def _sum_of(trace: Path) -> str:
    with trace.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
