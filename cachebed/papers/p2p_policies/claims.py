"""The abstract's claims, on the arms of any run of the scenario. It gives no figures."""

from collections.abc import Callable

from cachebed.analysis import rule
from cachebed.scenario.claims import Claim, Measure

Figure = Callable[[str, str], Measure]

_SOURCE = "Abstract"
HITS, BYTES, AVAILABLE = "hit_ratio", "byte_hit_ratio", "large.availability"
DEVIATION, OWN_HITS, LATENCY = "stations.stored_bytes.deviation", "proxy_own.hit_ratio", "latency_ms.mean"
_LOST, _MOVED = "cluster.events.objects_evicted", "cluster.events.blocks_moved"


def _gain(figure: Figure, text: str, arm: str, over: str, path: str) -> Claim:
    return rule.better(text, figure(arm, path) - figure(over, path), _SOURCE, "points")


def _of_infinite(figure: Figure, arm: str, path: str) -> Measure:
    return figure(arm, path) / figure(arm, f"infinite.{path}")


def problem(figure: Figure) -> Claim:
    return rule.better(
        "With all objects treated alike, the byte hit ratio falls further short of an infinite cache's than "
        "the hit ratio does.",
        _of_infinite(figure, "alike", HITS) - _of_infinite(figure, "alike", BYTES),
        source=_SOURCE,
        unit="points",
    )


def premise(figure: Figure) -> Claim:
    return Claim(
        "As the abstract assumes, the hit ratio is high with no policy (as a share of an infinite cache's).",
        _of_infinite(figure, "alike", HITS),
        at_least=0.8,
        unit="%",
        checks_lab=True,
    ).controlled("for the bytes, which the Stations cannot hold whole", _of_infinite(figure, "alike", BYTES))


def blocks(figure: Figure) -> Claim:
    lost = figure("blocks", _LOST)
    return _gain(
        figure, "Storing large objects in blocks raises the byte hit ratio.", "blocks", "alike", BYTES
    ).if_lower(
        "An object in blocks is lost as soon as any of its Stations evicts one, which happened {lost:.0f} "
        "times.",
        lost > 0,
        lost=lost,
    )


def balance(figure: Figure) -> Claim:
    text = "Blocks lower the deviation of the bytes that Stations store."
    return rule.better(text, figure("alike", DEVIATION) - figure("blocks", DEVIATION), _SOURCE, "points")


def small_first(figure: Figure) -> Claim:
    text = "Evicting small objects first raises the availability of large ones."
    return _gain(figure, text, "small-first", "blocks", AVAILABLE)


def n_chance(figure: Figure) -> Claim:
    text = "n-chance raises the availability of large objects further."
    moved, lost, before = figure("n-chance", _MOVED), figure("n-chance", _LOST), figure("small-first", _LOST)
    return _gain(figure, text, "n-chance", "small-first", AVAILABLE).if_lower(
        "It moved {moved:.0f} blocks, yet {lost:.0f} large objects were evicted, against {before:.0f} "
        "without it.",
        lost > before * 0.8,
        moved=moved,
        lost=lost,
        before=before,
    )


def together(figure: Figure) -> Claim:
    return _gain(figure, "The three policies together raise the byte hit ratio.", "n-chance", "alike", BYTES)


def bytes_high(figure: Figure) -> Claim:
    text = "With the policies the byte hit ratio is high (the share of the way to an infinite cache's)."
    ratios = figure("n-chance", BYTES), figure("alike", BYTES), figure("alike", f"infinite.{BYTES}")
    lost = figure("n-chance", _LOST)
    return rule.nearly(text, *ratios, _SOURCE).if_lower(
        "{lost:.0f} large objects were lost.", lost > 0, lost=lost
    )


def keeps_hits(figure: Figure) -> Claim:
    """The abstract promises the high hit ratio of other such caches, and a high byte hit ratio with it."""
    small, before = (figure(arm, "cluster.events.evicted_small") for arm in ("n-chance", "alike"))
    text = "The three policies together keep the hit ratio (its change)."
    return rule.no_worse(text, figure("n-chance", HITS) - figure("alike", HITS), _SOURCE, "points").if_lower(
        "Blocks take the room of small objects: {small:,.0f} of those were evicted, against {before:,.0f} "
        "objects of any size when all are treated alike.",
        small > before,
        small=small,
        before=before,
    )


def proxy_hits(figure: Figure) -> Claim:
    text = "A central proxy that keeps only small objects and headers answers more requests itself."
    return _gain(figure, text, "central", "central-alike", OWN_HITS)


def proxy_delay(figure: Figure) -> Claim:
    before = figure("central-alike", LATENCY)
    hits, hits_before = figure("central", HITS), figure("central-alike", HITS)
    text = "With such a proxy and the three policies, the mean latency falls."
    return rule.better(text, 1 - figure("central", LATENCY) / before, _SOURCE).if_lower(
        "Proxy and Stations together hit {after:.0%} of requests, against {before:.0%} when they treat "
        "all objects alike, and each miss waits for an origin.",
        hits < hits_before,
        after=hits,
        before=hits_before,
    )


POLICY_CLAIMS = (blocks, balance, small_first, n_chance, together, bytes_high, keeps_hits)
PROXY_CLAIMS = (proxy_hits, proxy_delay)


def claims_of_one_run(figure: Figure) -> list[Claim]:
    return [claim(figure) for claim in (*POLICY_CLAIMS, *PROXY_CLAIMS)]
