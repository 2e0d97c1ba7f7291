"""Measures a built network against its layout.

Every link's round trip is measured. Goodput is measured in both directions on each named link, and
on one link of every other kind. Loss and jitter are off meanwhile: they would only add noise.
"""

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from topologies import probes
from topologies.layout import Link
from topologies.link_check import LinkCheck
from topologies.network import Network
from topologies.paths import Hop, Path
from topologies.shape import FRAME_BYTES

_MOST_TRIES, _LEAD = 6, 2


def calibrate(network: Network) -> list[LinkCheck]:
    noisy = {
        link: link.shapes for link in network.links.values() if any(s.loss or s.jitter for s in link.shapes)
    }
    for link, (forward, back) in noisy.items():
        link.reshape((replace(forward, loss=0, jitter=0), replace(back, loss=0, jitter=0)))
    pairs = {
        name: pair for name, link in network.layout.links.items() if (pair := _hosts_across(network, link))
    }
    checks = _settled(lambda: _round_trips(network, pairs)) if pairs else []
    for name, sender, receiver in _goodput_probes(network, pairs):
        checks += _settled(lambda: [_goodput(network, name, sender, receiver)])  # noqa: B023
    for link, shapes in noisy.items():
        link.reshape(shapes)
    return checks


def _settled(measure: Callable[[], list[LinkCheck]]) -> list[LinkCheck]:
    tries = [measure()]
    while len(tries) < _MOST_TRIES and not all(map(_is_decided, zip(*tries, strict=True))):
        tries.append(measure())
    return [verdict(readings) for readings in zip(*tries, strict=True)]


def _lead(readings: Sequence[LinkCheck]) -> int:
    return sum(each.passed - each.is_too_fast for each in readings)


def _is_decided(readings: Sequence[LinkCheck]) -> bool:
    return abs(_lead(readings)) >= _LEAD


def verdict(readings: Sequence[LinkCheck]) -> LinkCheck:
    """The reading that stands for all those of one link.

    A busy machine makes a link seem slower, so a slow reading proves nothing. It can also make a link that
    is too fast seem right, so one good reading proves nothing either: the good must outnumber the fast.
    """
    leads = (_lead(readings[:count]) for count in range(1, len(readings) + 1))
    passed = next((lead > 0 for lead in leads if abs(lead) >= _LEAD), False)
    fitting = [each for each in readings if each.passed == passed]
    return max(fitting, key=lambda each: each.is_too_fast)


def _path(network: Network, sender: str, receiver: str) -> Path:
    return network.paths.starting_at(sender)[receiver]


def _delay(path: Path, frame_bytes: int) -> float:
    return sum(hop.shape.delay + hop.shape.transmission_s(frame_bytes) for hop in path)


def _hosts_across(network: Network, link: Link) -> tuple[str, str] | None:
    """The nearest two hosts whose traffic crosses the link. None if no traffic ever would."""

    def behind(hop: Hop) -> Iterator[str]:
        if network.layout.nodes[hop.receiver].address:
            yield hop.receiver
            return
        onward = [step for step in network.paths.hops_from(hop.receiver) if step.link != hop.link]
        for step in sorted(onward, key=lambda step: (-(step.shape.rate or float("inf")), step.shape.delay)):
            yield from behind(step)

    for first in behind(Hop(link, link.ends[1])):
        for second in behind(Hop(link, link.ends[0])):
            if any(hop.link == link for hop in network.paths.starting_at(first).get(second, ())):
                return first, second
    return None


def _round_trips(network: Network, pairs: dict[str, tuple[str, str]]) -> list[LinkCheck]:
    directions = [direction for pair in pairs.values() for direction in (pair, pair[::-1])]
    asked = [_delay(_path(network, *direction), probes.DELAY_FRAME_BYTES) for direction in directions]
    shapes = [shape for link in network.layout.links.values() for shape in link.shapes]
    transmission = max(shape.transmission_s(probes.DELAY_FRAME_BYTES) for shape in shapes)
    measured = probes.one_way_delays(network, directions, max(asked), transmission)
    checks = []
    for index, (name, pair) in enumerate(pairs.items()):
        there, back = measured[2 * index : 2 * index + 2]
        total = None if there is None or back is None else there + back
        checks.append(LinkCheck(name, "rtt", *pair, sum(asked[2 * index : 2 * index + 2]), total))
    return checks


def _goodput_probes(network: Network, pairs: dict[str, tuple[str, str]]) -> list[tuple[str, str, str]]:
    chosen: dict[object, tuple[str, str, str]] = {}
    for name, pair in pairs.items():
        link = network.layout.links[name]
        for side, shape in enumerate(link.shapes):
            if shape.rate:
                kind = (name, side) if link.watched else (shape.rate, shape.impaired, side)
                chosen.setdefault(kind, (name, pair[side], pair[1 - side]))
    return list(chosen.values())


def _goodput(network: Network, name: str, sender: str, receiver: str) -> LinkCheck:
    path = _path(network, sender, receiver)
    rate = min(hop.shape.rate for hop in path if hop.shape.rate)
    measured = probes.goodput(network, sender, receiver, rate, _delay(path, FRAME_BYTES))
    return LinkCheck(name, "goodput", sender, receiver, rate * probes.PAYLOAD_BYTES / FRAME_BYTES, measured)
