"""What a browser and its user do: retry a request, load a page, read it, reload it or leave."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from random import Random

from nodes.client.fetcher import Fetcher
from nodes.client.laps import Laps
from nodes.client.records import MAX_BACKOFF_S, SHORTEST_PAGE_S, Errand, RequestRecord, User
from nodes.start_signal import Start

NOTICING_S = 1.0  # from a page's failure to its reload
_WORTH_A_RETRY = (429, 500, 502, 503, 504)


async def until(start: Start, at_s: float) -> None:
    while (wait := at_s - start.elapsed()) > 0:
        await asyncio.sleep(max(wait, 0.001))  # the loop's timers count whole milliseconds


def may_repeat(record: RequestRecord) -> bool:
    if record.kind == "write":  # unless it was never sent, it may have been carried out
        return record.error == "unreachable"
    return (
        record.status in _WORTH_A_RETRY if record.error == "status" else record.error not in ("", "corrupt")
    )


class Browsing:
    def __init__(
        self, fetcher: Fetcher, start: Start, seed: int, write: Callable[[RequestRecord], object]
    ) -> None:
        self._fetcher, self._start, self._seed, self._write = fetcher, start, seed, write
        self._attempts = Counter[int]()  # of the requests of the user's present page

    async def request(
        self, errand: Errand, due_s: float, made: int = 0, give_up_s: float = math.inf
    ) -> RequestRecord:
        """With the browser's retries, after `made` earlier attempts. Returns the last."""
        browser = self._fetcher.browser
        for retries in range(browser.retries + 1):
            record, asked_s = await self._fetcher.attempt(errand, due_s, made + retries + 1, give_up_s)
            self._write(record)
            if retries == browser.retries or not may_repeat(record):
                break
            luck = Random(f"{self._seed}/{errand.id}/{record.attempt}").random()
            wait_s = max(browser.backoff * 2**retries * (1 - browser.jitter * luck), asked_s)
            due_s = round(record.done_s + min(wait_s, MAX_BACKOFF_S), 6)
            await until(self._start, min(due_s, give_up_s))
            if due_s >= give_up_s:
                break
        return record

    async def browse(self, user: User, laps: Laps | None = None) -> None:
        position = user.at_s
        for page in user.pages:
            if (
                position >= user.until_s
                or (due_s := await laps.reach(position) if laps else position) == math.inf
            ):
                return
            await until(self._start, due_s)
            self._fetcher.close(but_for=page.errands[0].wanted.url)
            self._attempts.clear()
            left, complete = await self._load(user, page.errands, due_s)
            for _ in range(user.reloads):
                if left:
                    await until(self._start, again_s := self._now() + NOTICING_S)
                    left, complete = await self._load(user, left, again_s)
            if user.leaves and not complete:
                return
            reached = laps.position(self._now()) if laps else self._now()
            position = round(max(reached + page.think_s, position + SHORTEST_PAGE_S), 6)

    async def _load(self, user: User, errands: Sequence[Errand], due_s: float) -> tuple[list[Errand], bool]:
        """What a reload would ask for, and whether all has come."""
        give_up_s = due_s + (user.give_up_s or math.inf)
        ended: dict[int, RequestRecord] = {}

        async def fetch_in_turn(waiting: Iterator[Errand], at_s: float) -> None:
            for errand in waiting:
                if at_s >= give_up_s and any(record.error for record in ended.values()):
                    return
                record = ended[errand.id] = await self.request(
                    errand, at_s, self._attempts[errand.id], give_up_s
                )
                self._attempts[errand.id], at_s = record.attempt, self._now()

        first, objects = errands[0], errands
        if first.id == first.page:  # the page itself, which names the rest
            await fetch_in_turn(iter([first]), due_s)
            if ended[first.id].error:
                return list(errands) if may_repeat(ended[first.id]) else [], False
            objects, due_s = errands[1:], self._now()
        queue = iter(objects)
        await asyncio.gather(*(fetch_in_turn(queue, due_s) for _ in objects[: user.connections]))
        left = [each for each in objects if each.id not in ended or may_repeat(ended[each.id])]
        return left, not left and not any(record.error for record in ended.values())

    def _now(self) -> float:
        return round(self._start.elapsed(), 6)
