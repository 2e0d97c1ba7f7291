"""Several workloads at once. Each is a class of traffic."""

import re
from dataclasses import replace
from itertools import pairwise
from random import Random

import msgspec

from cachebed.workloads.load import MAX_REQUESTS, Load
from cachebed.workloads.schedule import Schedule, Source, Traffic, merged
from cachebed.workloads.supply import too_many
from nodes.errors import UsageError
from nodes.origin.objects import site_of

MAX_CLASSES = 16
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}")


class Mix:
    """Several workloads at once, as in `Mix(browsing=Workload(...), updates=Release(...))`.

    Each of the `classes` has its own objects, and its own figures under `classes.NAME`. The longest warm-up
    applies to all, and `--trace` replaces the source of the first.
    """

    def __init__(self, /, **classes: Traffic) -> None:
        if not 1 <= len(classes) <= MAX_CLASSES:
            raise UsageError(f"a Mix takes 1 to {MAX_CLASSES} workloads, as in Mix(browsing=Workload(...))")
        for name, workload in classes.items():
            if not _NAME.fullmatch(name):
                raise UsageError(f"{name!r} cannot name a class; use small letters, digits, _ and -")
            if isinstance(workload, Mix) or not isinstance(workload, Traffic):
                raise UsageError(f"class {name} needs a Workload or a Release, not {workload!r}")
        self.classes = classes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mix) and list(self.classes.items()) == list(other.classes.items())

    def describe(self) -> str:
        return ". ".join(f"{name}: {each.describe()}" for name, each in self.classes.items())

    def replaying(self, trace: Source) -> "Mix":
        """The trace takes the place of the first class's source."""
        name, first = next(iter(self.classes.items()))
        return Mix(**self.classes | {name: first.replaying(trace)})

    def schedule(self, seed: int) -> Schedule:
        """The first class has the requests that it would have alone."""
        parts: list[Schedule] = []
        sites = set[str]()
        for name, workload in self.classes.items():
            part = workload.schedule(Random(f"{seed}/{name}").getrandbits(31) if parts else seed)
            if sites & _sites(part):  # one URL cannot be two objects
                part = _on_own_sites(part, name)
            sites |= _sites(part)
            parts.append(replace(part, classes=[each._replace(name=name) for each in part.classes]))
            if sum(len(each.requests) for each in parts) > MAX_REQUESTS:
                raise too_many()
        if sum(part.classes[0].released_s is not None for part in parts) > 1:
            raise UsageError("a Mix may have one Release; give that one more files")
        return replace(merged(parts), load=_total_load(parts))


def _sites(schedule: Schedule) -> set[str]:
    return {site_of(each.url) for each in schedule.objects()}


def _on_own_sites(schedule: Schedule, name: str) -> Schedule:
    own = {
        each.url: msgspec.structs.replace(each, url=each.url.replace("//", f"//{name.replace('_', '-')}.", 1))
        for each in schedule.objects()
    }
    return replace(
        schedule, requests=[each._replace(wanted=own[each.wanted.url]) for each in schedule.requests]
    )


def _total_load(parts: list[Schedule]) -> Load:
    """In requests a second."""

    def rate(at_s: float, middle_s: float) -> float:
        return sum(
            (line.rate + (line.end_rate - line.rate) * (at_s - line.start_s) / (line.end_s - line.start_s))
            * (len(part.requests) / part.load.total)
            for part in parts
            for line in part.load.stretches()
            if line.start_s < middle_s < line.end_s
        )

    times = sorted({time for part in parts for time, _ in part.load.points})
    return Load.requests(
        *((at_s, max(0, rate(at_s, sum(ends) / 2))) for ends in pairwise(times) for at_s in ends)
    )
