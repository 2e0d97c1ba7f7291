"""Which URLs are asked for together: by one client, from one host, within a moment. No I/O."""

from collections import OrderedDict, deque
from collections.abc import Iterable

from nodes.tulip.urls import host_of

TOGETHER_S = 0.5
_LOOK_BACK = 3
_MAX_LINKS = 8
_MAX_WEIGHT = 32  # on reaching it a URL's links are halved, so that new habits can win
_MAX_VISITS = 10_000


class History:
    def __init__(self, max_urls: int) -> None:
        self._max_urls = max_urls
        self._links: OrderedDict[bytes, dict[bytes, int]] = OrderedDict()
        self._visits: OrderedDict[tuple[str, bytes], deque[tuple[bytes, float]]] = OrderedDict()

    def links(self, url: bytes) -> dict[bytes, int]:
        return self._links.get(url, {})

    def note(self, client: str, url: bytes, now: float) -> None:
        key = (client, host_of(url))
        visit = self._visits[key] = self._visits.pop(key, deque(maxlen=_LOOK_BACK))
        if len(self._visits) > _MAX_VISITS:
            self._visits.popitem(last=False)
        for earlier, at in visit:
            if now - at <= TOGETHER_S and earlier != url:
                self._strengthen(earlier, url)
                self._strengthen(url, earlier)
        visit.append((url, now))

    def learn(self, url: bytes, links: Iterable[tuple[bytes, int]]) -> None:
        """Take over what another server has seen."""
        if taken := {other: min(weight, _MAX_WEIGHT) for other, weight in list(links)[:_MAX_LINKS]}:
            self._keep(url, taken)

    def _strengthen(self, url: bytes, other: bytes) -> None:
        links = self._links.get(url, {})
        if other not in links and len(links) >= _MAX_LINKS:
            del links[min(links, key=links.__getitem__)]
        links[other] = links.get(other, 0) + 1
        if links[other] >= _MAX_WEIGHT:
            links = {each: weight // 2 for each, weight in links.items() if weight > 1}
        self._keep(url, links)

    def _keep(self, url: bytes, links: dict[bytes, int]) -> None:
        self._links[url] = links
        self._links.move_to_end(url)
        if len(self._links) > self._max_urls:
            self._links.popitem(last=False)
