"""One moment on the map, from the samples and the requests of the seconds before it."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np

from cachebed.faults.actions import Action, Reshape, Signal
from cachebed.report.network_map.recent import Recent
from cachebed.report.network_map.scene import uplink_of
from cachebed.report.network_map.sentence import SHORT_WAIT_MS, Bottleneck, sentence
from cachebed.results.reading import Floats
from cachebed.results.records import Died, Sample
from cachebed.scenario.plan import Plan
from topologies.shape import FRAME_BYTES

WINDOW_S = 2.0
_STATES = {"kill": "dead", "leave": "dead", "pause": "paused"}


class Frame(msgspec.Struct, frozen=True):
    at_s: float
    # In the layout's order, and of each link's busier direction: kbit/s, the wait in its queue in ms, and how
    # full that is in per cent. None for a link that an older result did not sample.
    links: list[tuple[int, int, int] | None]
    hosts: dict[str, str]  # those that are dead or paused
    shapes: dict[str, str]  # of the links that have been changed; or "down"
    values: dict[str, float | None]  # by the keys of the scene's charts
    sentence: str


class _Interval(NamedTuple):
    end_s: float
    length_s: float
    amounts: Floats  # by link and direction: bit/s, the share of the rate, ms in the queue, and its fill


class Framer:
    """Give it each sample in turn, once `recent` has the requests that ended by then."""

    def __init__(self, plan: Plan, recent: Recent, knows_hits: bool = True) -> None:
        self._plan, self._recent, self._knows_hits = plan, recent, knows_hits
        self._links, self._uplink = plan.layout.links, uplink_of(plan.layout)
        self._shapes = {name: link.shapes for name, link in self._links.items()}
        self._hosts = dict.fromkeys(plan.timeline.absent, "dead")
        self._actions: deque[Action] = deque(plan.timeline.actions)
        self._intervals: deque[_Interval] = deque()
        self._last: tuple[float, Floats] | None = None
        origins = set(plan.layout.named("origin"))
        self._from_origins = np.array(
            [[end in origins for end in each.ends] for each in self._links.values()]
        )

    def expect(self, actions: Iterable[Action]) -> None:
        self._actions = deque(sorted([*self._actions, *actions], key=lambda action: action.at_s))

    def note_death(self, death: Died) -> None:
        hosts = (service.host for service in self._plan.services if service.name == death.service)
        self.expect(Signal(death.at_s, "kill", host) for host in hosts)

    def frame(self, sample: Sample) -> Frame | None:
        """None for the first, which has nothing to count from."""
        while self._actions and self._actions[0].at_s <= sample.at_s:
            self._apply(self._actions.popleft())
        self._measure(sample)
        if not self._intervals:
            return None
        weights = [each.length_s for each in self._intervals]
        both = np.average([each.amounts for each in self._intervals], axis=0, weights=weights)
        is_back = both[:, 1, 0] * (1 + both[:, 1, 2]) > both[:, 0, 0] * (1 + both[:, 0, 2])
        busier = dict(
            zip(self._links, np.where(is_back[:, None], both[:, 1], both[:, 0]).tolist(), strict=True)
        )
        known = {name: each for name, each in busier.items() if not np.isnan(each[0])}
        seen = self._recent.since(sample.at_s - sum(weights))
        seen = seen if self._knows_hits else seen._replace(hits=None)
        waits = {name: each[2] for name, each in known.items()}
        longest = max(waits, key=waits.__getitem__, default=None)
        worst = longest if longest and waits[longest] >= SHORT_WAIT_MS else self._uplink
        uplink = known.get(self._uplink or "")
        shapes = {
            name: str(shapes[0]) if shapes[0].queue else "down"
            for name, shapes in self._shapes.items()
            if shapes != self._links[name].shapes
        }
        values = {
            "page_ms": seen.page_ms,
            "failed": seen.failed and 100 * seen.failed,
            "hits": seen.hits and 100 * seen.hits,
            "use": uplink and min(100.0, 100 * uplink[1]),
            "queue_ms": uplink[2] if uplink else waits[longest] if longest else None,
            "from_origins": np.nansum(both[:, :, 0][self._from_origins]) / 1e6,
        }
        return Frame(
            round(sample.at_s, 1),
            [
                (round(each[0] / 1000), round(each[2]), round(100 * each[3])) if name in known else None
                for name, each in busier.items()
            ],
            dict(self._hosts),
            shapes,
            {key: None if value is None else round(float(value), 2) for key, value in values.items()},
            sentence(
                self._hosts,
                [name for name, text in shapes.items() if text == "down"],
                Bottleneck(worst, *known[worst][1:3]) if worst and worst in known else None,
                seen,
            ),
        )

    def _apply(self, action: Action) -> None:
        match action:
            case Reshape():
                self._shapes[action.link] = action.shapes
            case Signal(verb="pause" | "resume") if self._hosts.get(action.host) == "dead":
                pass
            case Signal() if action.verb in _STATES:
                self._hosts[action.host] = _STATES[action.verb]
            case Signal():
                self._hosts.pop(action.host, None)

    def _measure(self, sample: Sample) -> None:
        others, rows = iter(sample.other_links or ()), []
        for name, (forward, back) in self._shapes.items():
            if name in sample.links:
                a, b = sample.links[name]
                row = (a.sent_bytes, b.sent_bytes, a.backlog_bytes, b.backlog_bytes, a.rate, b.rate)
            else:
                row = (*next(others, (np.nan,) * 4), forward.rate, back.rate)  # type: ignore[assignment]
            rows.append((*row[:4], row[4] or np.inf, row[5] or np.inf, forward.queue, back.queue))
        sent, backlog, rate, queue = np.array(rows, float).reshape(-1, 4, 2).transpose(1, 0, 2)
        if self._last and (length_s := sample.at_s - self._last[0]) > 0:
            bits = np.maximum(0, 8 * (sent - self._last[1]) / length_s)
            fill = np.minimum(1, backlog / np.maximum(1, queue * FRAME_BYTES))
            amounts = np.stack([bits, bits / rate, 8000 * backlog / rate, fill], axis=-1)
            self._intervals.append(_Interval(sample.at_s, length_s, amounts))
            while self._intervals[0].end_s < sample.at_s - WINDOW_S + 0.25:
                self._intervals.popleft()
        self._last = sample.at_s, sent
