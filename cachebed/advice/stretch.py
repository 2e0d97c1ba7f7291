"""A stretch of a log as it is stored, and as a workload. It names no site, URL or client."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import NamedTuple

import msgspec

from cachebed.workloads.arrivals import Flow
from cachebed.workloads.load import Load
from cachebed.workloads.schedule import Itinerary, Request, Schedule, Source, TrafficClass, merged
from nodes.client.records import Browser, Manner, User
from nodes.errors import UsageError
from nodes.files import read_json
from nodes.origin.objects import WebObject

FORMAT = 1
PAGES, DOWNLOADS, WARMING = "pages", "downloads", "warming"  # the classes of traffic
PAGE_PATIENCE_S = 30.0
_JITTER_S = 1.0
_WARMING_USE, _WARMING_GAP_S = 0.6, 0.003  # of the link's rate, and between requests
_GOLDEN = 0.6180339887


class File(msgspec.Struct, frozen=True, array_like=True):
    site: int
    size: int  # in the lab
    room: int | None  # that a cache needs to keep it; None if none may
    is_shared: bool


class Part(msgspec.Struct, frozen=True, array_like=True):
    file: int
    span: tuple[int, int] | None = None  # of a range


class Visit(msgspec.Struct, frozen=True, array_like=True):
    """A page or a download."""

    at_s: float
    client: int
    kind: str
    parts: list[Part]


class Warm(msgspec.Struct, frozen=True):
    """Of all that a cache would hold, what the stretch finds there. The oldest comes first."""

    size: int
    parts: list[Part]


class _Fetch(NamedTuple):
    at_s: float
    client: int
    parts: list[Part]
    copy: int


class Stretch(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    seconds: float
    scale: float  # people, over those in the log
    files: list[File]
    visits: list[Visit]
    tunnels: list[Flow]
    caches: dict[str, Warm]
    warming_rate: float
    settling_s: float  # after the last request of the warm-up
    busiest_s: float

    @classmethod
    def read(cls, path: Path) -> "Stretch":
        if (stretch := read_json(path, cls)).format != FORMAT:
            raise UsageError(f"{path} has format {stretch.format}; this cachebed reads {FORMAT}. Upgrade it.")
        return stretch

    @property
    def warmup_s(self) -> int:
        ends = (each.at_s + self._pause_s(each.parts[0]) for n in self.caches for each in self._warming(n))
        return math.ceil(max(ends, default=0) + self.settling_s)

    @property
    def download_patience_s(self) -> float:
        return max(120.0, 4 * self.seconds)

    def after_warming(self, cache: str) -> "Warmed":
        return Warmed(self, cache)

    def schedule(self, cache: str, seed: int) -> Schedule:
        warmup_s, random = self.warmup_s, Random(f"{seed}/jitter")
        fetches: dict[str, list[_Fetch]] = {PAGES: [], DOWNLOADS: [], WARMING: list(self._warming(cache))}
        for visit in self.visits:
            for copy in self._copies(visit.client):
                at_s = (visit.at_s + self._shift_s(visit.client, copy, seed)) % self.seconds
                at_s = round(warmup_s + at_s + random.random() * _JITTER_S, 6)
                fetches[visit.kind].append(_Fetch(at_s, visit.client + copy, visit.parts, copy))
        room, end_s = self.caches[cache].size, warmup_s + self.seconds + _JITTER_S
        whole = merged([self._class(name, own, room, end_s) for name, own in fetches.items() if own])
        load = Load.steady(len(whole.requests) / end_s, end_s)
        tunnels = sorted(each._replace(at_s=warmup_s + each.at_s) for each in self._tunnels(seed))
        return replace(whole, warmup_s=warmup_s, load=load, tunnels=tunnels)

    def _copies(self, client: int) -> range:
        """The logged client is copy 0. The last copy is only of some clients."""
        return range(math.floor(self.scale + client * _GOLDEN % 1))

    def _shift_s(self, client: int, copy: int, seed: int) -> float:
        return copy and Random(f"{seed}/{client}/{copy}").random() * self.seconds

    def _tunnels(self, seed: int) -> Iterator[Flow]:
        """What a shift pushes past the end comes at the start."""
        for at_s, client, seconds, size in self.tunnels:
            for copy in self._copies(client):
                begins = (at_s + self._shift_s(client, copy, seed)) % self.seconds
                over_s = max(0.0, begins + seconds - self.seconds)
                if over := round(size * over_s / (seconds or 1)):
                    yield Flow(0.0, client + copy, over_s, over)
                if size > over:
                    yield Flow(begins, client + copy, seconds - over_s, size - over)

    def _warming(self, cache: str) -> Iterator[_Fetch]:
        owners = {part.file: visit.client for visit in self.visits for part in visit.parts}
        at_s = 0.1
        for number, part in enumerate(self.caches[cache].parts):
            for copy in [0] if self.files[part.file].is_shared else self._copies(owners[part.file]):
                yield _Fetch(round(at_s, 6), number, [part], copy)
                at_s += self._pause_s(part)

    def _pause_s(self, part: Part) -> float:
        start, stop = part.span or (0, self.files[part.file].size)
        return max(_WARMING_GAP_S, 8 * (stop - start) / (_WARMING_USE * self.warming_rate))

    def _class(self, name: str, fetches: list[_Fetch], room: int, end_s: float) -> Schedule:
        requests, manners, users = list[Request](), dict[int, Manner](), []
        wait_s = PAGE_PATIENCE_S if name == PAGES else self.download_patience_s
        for at_s, client, parts, copy in fetches:
            ids = list(range(len(requests), len(requests) + len(parts)))
            requests += (Request(at_s, client, self._object(each.file, copy, room), ids[0]) for each in parts)
            manners |= {n: Manner("range", *each.span) for n, each in enumerate(parts, ids[0]) if each.span}
            if name != WARMING:
                users.append(Itinerary(User(at_s, [], end_s + 1, wait_s), [(ids, 0.0)]))
        # A browser does not leave a proxy that is only slow.
        own = TrafficClass(name, "*", Browser(timeout=wait_s, patience=wait_s))
        return Schedule(requests, end_s, 0.0, [], Load.steady(1, end_s), manners, None, users, [own])

    def _object(self, number: int, copy: int, room: int) -> WebObject:
        file = self.files[number]
        url = f"http://site{file.site}.test/{number}" + (f"-{copy}" if copy and not file.is_shared else "")
        fits = file.room is not None and file.room <= room
        return WebObject(url, file.size) if fits else WebObject(url, file.size, None)


@dataclass(frozen=True)
class Warmed:
    """The stretch, after requests that fill one of its caches. It goes where a workload does."""

    stretch: Stretch
    cache: str

    def describe(self) -> str:
        seconds, scale = self.stretch.seconds, self.stretch.scale
        more = f", with {scale:.3g} times its people" * (scale != 1)
        return f"a log's busiest {seconds:g} s{more}, once the cache is as warm as the log would have left it"

    def schedule(self, seed: int) -> Schedule:
        return self.stretch.schedule(self.cache, seed)

    def replaying(self, trace: Source) -> "Warmed":
        raise UsageError("this scenario has its own log; give another to `cachebed advise`")
