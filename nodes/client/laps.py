"""A client whose load can change as it runs. It plays its assignment again and again, until told to end."""

import asyncio
import math
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

import msgspec
from msgspec.structs import replace

from nodes.client.downloads import Downloads
from nodes.client.pace import Demand, Pace
from nodes.client.records import Errand, Lap, Page, Tunnel, User
from nodes.start_signal import Start

Work = Errand | Tunnel | User
_POLL_S = 0.1


class Laps:
    """`demands` is a file that gains a line for each, somewhat before its time."""

    def __init__(self, client: str, lap: Lap, start: Start, demands: Path) -> None:
        self._client, self._lap, self._start, self._path = client, lap, start, demands
        self._pace, self._changed = Pace(), asyncio.Event()
        self._offset, self._ahead = 0, list[Demand]()
        self._read()

    def position(self, at_s: float) -> float:
        return self._pace.position(at_s)

    async def reach(self, position: float) -> float:
        """Returns its time once that has come, or infinity if the load ends first."""
        while (wait_s := (at_s := self._pace.time_of(position)) - self._start.elapsed()) > 0:
            if at_s > self._pace.end_s:
                return math.inf
            with suppress(TimeoutError):
                async with asyncio.timeout(max(wait_s, 0.001) if wait_s < math.inf else None):
                    await self._changed.wait()
        return round(at_s, 6)

    async def follow_demands(self) -> None:
        downloads = Downloads(self._start)
        try:
            while self._start.elapsed() < self._pace.end_s:
                self._read()
                while self._ahead and self._ahead[0].at_s <= self._start.elapsed():
                    downloads.keep(self._ahead.pop(0).downloads.get(self._client, []))
                next_s = self._ahead[0].at_s if self._ahead else math.inf
                await asyncio.sleep(min(_POLL_S, max(0.001, next_s - self._start.elapsed())))
        finally:
            downloads.keep([])

    async def play(self, schedule: Iterable[Work]) -> AsyncIterator[Work]:
        """The objects of a page come with it, and keep their distance in time from it."""
        groups: dict[object, list[Work]] = {}
        for number, work in enumerate(schedule):
            page = work.page if isinstance(work, Errand) else None
            groups.setdefault(-1 - number if page is None else page, []).append(work)
        for lap in count() if groups else ():
            for group in groups.values():
                if (at_s := await self.reach(lap * self._lap.seconds + group[0].at_s)) == math.inf:
                    return
                for work in group:
                    yield self._moved(work, lap, at_s - group[0].at_s)

    def _moved(self, work: Work, lap: int, by_s: float) -> Work:
        """A user keeps to positions, and not to times."""
        ids, lap_s = lap * self._lap.requests, lap * self._lap.seconds
        match work:
            case Errand():
                return replace(_renumbered(work, ids), at_s=round(work.at_s + by_s, 6))
            case Tunnel():
                return replace(work, at_s=work.at_s + by_s, deadline_s=work.deadline_s + by_s)
        pages = [Page([_renumbered(each, ids) for each in page.errands], page.think_s) for page in work.pages]
        return replace(work, at_s=work.at_s + lap_s, until_s=work.until_s + lap_s, pages=pages)

    def _read(self) -> None:
        if self._path.stat().st_size > self._offset:
            lines, newline, _ = self._path.read_bytes()[self._offset :].rpartition(b"\n")
            self._offset += len(lines) + len(newline)
            for demand in msgspec.json.Decoder(Demand).decode_lines(lines):
                self._pace.add(demand)
                self._ahead.append(demand)
            self._changed.set()
            self._changed.clear()


def _renumbered(errand: Errand, by: int) -> Errand:
    return replace(errand, id=errand.id + by, page=None if errand.page is None else errand.page + by)
