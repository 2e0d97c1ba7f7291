"""What the clients saw in the last few seconds, from records that come in the order they ended."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from cachebed.scenario.plan import Plan
from nodes.client.browsing import may_repeat
from nodes.client.records import HIT_OUTCOMES, RequestRecord

_MOST_OPEN_PAGES = 20_000  # one that its user left is never closed


class Seen(NamedTuple):
    """None where nothing ended that could tell."""

    page_ms: float | None
    failed: float | None  # shares of the attempts
    hits: float | None


@dataclass
class _Page:
    began_s: float
    left: int
    is_counted: bool = False


class Recent:
    """`size_of` gives the number of a page's requests."""

    def __init__(self, plan: Plan, size_of: Callable[[int], int]) -> None:
        self._plan, self._size_of = plan, size_of
        self._open: dict[int, _Page] = {}
        self._pages: deque[tuple[float, float]] = deque()
        self._attempts: deque[tuple[float, bool, bool]] = deque()

    def add(self, record: RequestRecord) -> None:
        self._attempts.append((record.done_s, bool(record.error), record.outcome in HIT_OUTCOMES))
        if record.page is not None:
            self._add_to_page(record, record.page, self._size_of(record.page))

    def since(self, from_s: float) -> Seen:
        """Forgets what ended earlier."""
        for kept in (self._pages, self._attempts):
            while kept and kept[0][0] <= from_s:
                kept.popleft()
        page_ms = median(took_ms for _, took_ms in self._pages) if self._pages else None
        if not (count := len(self._attempts)):
            return Seen(page_ms, None, None)
        _, failed, hits = map(sum, zip(*self._attempts, strict=True))
        return Seen(page_ms, failed / count, hits / count)

    def _add_to_page(self, record: RequestRecord, number: int, size: int) -> None:
        """As in the figures, a request that failed counts as the time-out."""
        page = self._open.setdefault(number, _Page(record.scheduled_s, size))
        page.began_s = min(page.began_s, record.scheduled_s)
        browser = self._plan.classes.get(record.traffic_class, self._plan.browser)
        is_abandoned = record.error == "abandoned"
        if may_repeat(record) and record.attempt % (browser.retries + 1) and not is_abandoned:
            return
        page.left -= 1
        if (record.error or not page.left) and not page.is_counted:
            least_s = browser.timeout if record.error and not is_abandoned else 0.0
            self._pages.append((record.done_s, 1000 * max(record.done_s - page.began_s, least_s)))
            page.is_counted = True
        if not page.left:
            del self._open[number]
        elif len(self._open) > _MOST_OPEN_PAGES:
            del self._open[next(iter(self._open))]
