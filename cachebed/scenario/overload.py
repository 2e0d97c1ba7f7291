"""A warning, before the run, that a replay asks more of a link than it carries.

The bytes are followed from the origins straight to the clients, as with no cache. Headers are not counted.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cachebed.scenario.plan import Plan
from cachebed.scenario.site import Site
from cachebed.scenario.tunnels import routed_tunnels
from nodes.client.records import PLAIN
from nodes.origin.objects import site_of
from nodes.units import format_duration, format_rate, format_size
from topologies.paths import Hop, Paths

_Ends = tuple[str, str]  # an origin and a client


class _Transfer(NamedTuple):
    ends: _Ends
    size: int
    at_s: float | None  # None for a tunnel, which is paced
    is_repeat: bool


def overload(plan: Plan, site: Site) -> list[str]:
    """Of the link that is busiest for its rate."""
    replay = plan.replay
    # A load in bits is the scenario's own choice, and may overload on purpose.
    if not replay or (plan.load.unit == "bits" and not replay.tunnels):
        return []
    transfers = list(_transfers(site))
    sizes = Counter[_Ends]()
    for each in transfers:
        sizes[each.ends] += each.size
    crossing = _crossing(site, list(sizes))
    if not crossing:
        return []
    hop = max(crossing, key=lambda hop: sum(sizes[ends] for ends in crossing[hop]) / (hop.shape.rate or 1))
    own, rate = [each for each in transfers if each.ends in crossing[hop]], hop.shape.rate or 1
    offered = 8 * sum(each.size for each in own) / plan.duration_s
    link = f"link {hop.link.name}, which carries {format_rate(rate)}"
    if offered > rate:
        least = 8 * sum(each.size for each in own if not each.is_repeat) / plan.duration_s
        return [
            f"The trace would offer {format_rate(offered)} to {link}. Even a cache that hit every repeat "
            f"would leave {format_rate(least)}. {_advice(plan, rate / offered, own)}"
        ]
    if (wait_s := _longest_wait_s(own, rate)) > plan.browser.timeout:
        return [
            f"The trace would offer {format_rate(offered)} on average to {link}, but with no cache a burst "
            f"or a large object takes {format_duration(wait_s)} to cross it. "
            f"Clients time out after {format_duration(plan.browser.timeout)}."
        ]
    return []


def _transfers(site: Site) -> Iterator[_Transfer]:
    seen, schedule = set[tuple[str, int]](), site.schedule
    for index, request in enumerate(schedule.requests):
        wanted, manner = request.wanted, schedule.manners.get(index, PLAIN)
        ends = site.origins[site_of(wanted.url)], site.sender_of(request)
        yield _Transfer(ends, manner.part_of(wanted), request.at_s, (wanted.url, manner.start) in seen)
        seen.add((wanted.url, manner.start))
    for origin, host, flow in routed_tunnels(site):
        yield _Transfer((origin, host), flow.size, None, False)


def _crossing(site: Site, pairs: list[_Ends]) -> dict[Hop, set[_Ends]]:
    """For each hop with a rate, whose bytes cross it. A client with no way out is fed by the first cache."""
    paths, crossing = Paths(site.layout), dict[Hop, set[_Ends]]()
    cache = next(iter(site.layout.named("cache")), "")
    for origin, client in pairs:
        ways = paths.starting_at(origin)
        for hop in ways.get(client) or ways.get(cache, ()):
            if hop.shape.rate:
                crossing.setdefault(hop, set()).add((origin, client))
    return crossing


def _longest_wait_s(transfers: list[_Transfer], rate: float) -> float:
    """If the link served the requests one after another."""
    free_at = longest = 0.0
    for _, size, at_s, _ in transfers:
        if at_s is not None:
            free_at = max(free_at, at_s) + 8 * size / rate
            longest = max(longest, free_at - at_s)
    return longest


def _advice(plan: Plan, fitting: float, transfers: list[_Transfer]) -> str:
    assert plan.replay
    if speed := plan.replay.speed:
        return (
            f"The same part would fit below --trace-speed {float(f'{speed * fitting:.3g}'):g}, "
            f"or below --trace-sample {100 * plan.replay.sample * fitting:.3g}%."
        )
    largest = format_size(max(each.size for each in transfers))
    return (
        "Lower the scenario's load, make the link faster, or keep the log's own times with --trace-speed. "
        f"The largest transfer has {largest}."
    )
