"""Running the scenario in virtual time, and measuring its runs."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from cachebed.advice.stretch import DOWNLOADS, PAGES
from cachebed.analysis.pages import pages_of
from cachebed.analysis.series import link_series, toward_clients
from cachebed.analysis.validity import check_validity
from cachebed.campaign.forecast import roughly
from cachebed.campaign.tracker import Tally
from cachebed.campaign.unpublished import run_unpublished
from cachebed.results.folder import arm_folder
from cachebed.results.reading import ArmRun, read_arm
from cachebed.scenario.choices import Choices
from cachebed.scenario.plan import VIRTUAL

SCENARIO, RUNS = "scenario.py", "runs"
Show = Callable[[str, float | None], None]


class Measured(msgspec.Struct, frozen=True):
    """One run. A page or a download that failed counts as its time-out."""

    pages: int
    downloads: int
    failed: float  # the share of both together
    page_p95_ms: float | None
    download_p95_ms: float | None
    uplink_bytes: int
    uplink_use: float
    hit_ratio: float


def measure(run: ArmRun, from_s: float = 0.0) -> Measured:
    """Of what ends after `from_s` in the stretch."""
    begins_s, counts, failed, p95 = run.plan.warmup_s + from_s, [], 0, []
    for name in (PAGES, DOWNLOADS):
        own = pages_of(run.of_class(name))
        counted = own.at_s + own.took_ms / 1000 >= begins_s
        counts.append(int(counted.sum()))
        failed += int(own.failed[counted].sum())
        p95.append(round(float(np.percentile(own.took_ms[counted], 95)), 1) if counted.any() else None)
    link = link_series(run, "uplink", toward_clients(run, "uplink"))
    link, hits = link.where(link.middle_s >= begins_s), run.columns.between(begins_s, np.inf).hit
    return Measured(
        pages=counts[0],
        downloads=counts[1],
        failed=failed / (sum(counts) or 1),
        page_p95_ms=p95[0],
        download_p95_ms=p95[1],
        uplink_bytes=int(link.sent_bytes.sum()),
        uplink_use=float(link.utilisation[link.middle_s <= run.plan.duration_s].mean()),
        hit_ratio=float(hits.sum() / (len(hits) or 1)),
    )


@dataclass(frozen=True)
class Trials:
    """Each is an ordinary result folder, which `cachebed report` can publish."""

    folder: Path
    jobs: int | None
    interrupted: threading.Event
    show: Show
    problems: list[str] = field(default_factory=list)  # why runs are not valid

    def between_runs(self, text: str, share: float | None = None) -> None:
        if self.interrupted.is_set():
            raise KeyboardInterrupt
        self.show(text, share)

    def run(
        self, name: str, arms: Sequence[str], changes: Sequence[str] = (), seeds: int = 1, from_s: float = 0.0
    ) -> dict[str, list[Measured]]:
        script, place = str(self.folder / SCENARIO), self.folder / RUNS / name
        choices = Choices(script, "quick", arms, changes, repeats=seeds, engine=VIRTUAL)

        def show(tally: Tally) -> None:
            runs, to_go = tally.done + len(tally.running) + tally.left, roughly(tally.to_go_s)
            self.show(f"{name}: {tally.done} of {runs} runs, about {to_go} to go", tally.done / (runs or 1))

        run_unpublished(choices, place, self.jobs, self.interrupted, show)
        found: dict[str, list[Measured]] = {arm: [] for arm in arms}
        for arm in arms:
            for seed in range(1, seeds + 1):
                found[arm].append(measure(run := read_arm(arm_folder(place, arm, seed)), from_s))
                # That every request failed is a finding here.
                failed = (each for each in check_validity(run) if not each.passed and each.name != "Requests")
                self.problems.extend(f"{name}, {arm}, seed {seed}: {each.text}" for each in failed)
        return found
