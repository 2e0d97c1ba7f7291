"""Each action on the charts: its time, and a few words."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from cachebed.faults.actions import Cut, Fill, Flood, Order, Reshape, Signal, Timeline
from nodes.client.pace import Demand
from nodes.units import format_duration, format_rate
from topologies.layout import Layout
from topologies.shape import Shape

_VERBS = {"start": "restart", "start-wiped": "wipe"}


def marks_of(timeline: Timeline, layout: Layout) -> list[tuple[float, str]]:
    return sorted([*_of_actions(timeline, layout), *_of_demands(timeline)])


def _of_actions(timeline: Timeline, layout: Layout) -> Iterator[tuple[float, str]]:
    shapes = {name: link.shapes for name, link in layout.links.items()}
    hosts: dict[tuple[float, str], list[str]] = defaultdict(list)
    for action in timeline.actions:
        match action:
            case Signal():
                hosts[action.at_s, _VERBS.get(action.verb, action.verb)].append(action.host)
            case Fill():
                hosts[action.at_s, "disk full:" if action.full else "disk freed:"].append(action.host)
            case Reshape():
                changes = (_change(*pair) for pair in zip(shapes[action.link], action.shapes, strict=True))
                yield action.at_s, f"{action.link}: {next(filter(None, changes), 'as before')}"
                shapes[action.link] = action.shapes
            case Cut():
                yield action.at_s, "partition" if action.sides else "partition ends"
            case Flood():
                yield action.at_s, "cross traffic"
            case Order():
                yield action.at_s, " ".join(action.arguments[:3])
    for (at_s, verb), names in hosts.items():
        yield at_s, f"{verb} {names[0] if len(names) == 1 else f'{len(names)} hosts'}"


def _change(old: Shape, new: Shape) -> str:
    if not (old.queue and new.queue):
        return "up" if new.queue else "down"
    words = {
        "rate": format_rate(new.rate) if new.rate else "any rate",
        "delay": format_duration(new.delay),
        "loss": f"{100 * new.loss:g}% loss",
        "queue": f"queue {new.queue}",
        "aqm": "no CoDel" if new.aqm == "fifo" else "CoDel",
    }
    named = ", ".join(text for key, text in words.items() if getattr(old, key) != getattr(new, key))
    return named or "changed" * (old != new)


def _of_demands(timeline: Timeline) -> Iterator[tuple[float, str]]:
    for old, new in pairwise([Demand(0.0), *timeline.demands]):
        if new.factor != old.factor:
            yield new.at_s, f"load {new.factor:g}\N{MULTIPLICATION SIGN}"
        if (count := new.download_count) != old.download_count:
            yield new.at_s, f"{count or 'no'} download{'s' * (count != 1)}"
