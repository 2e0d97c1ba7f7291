"""The abstract's claims, on the arms of any run of the scenario.

It gives no figures. So a gain must be one point or one millisecond, and "high" is within a fifth of what
an infinite cache reaches.
"""

from collections.abc import Callable

from cachebed.scenario.claims import Claim, Measure

Figure = Callable[[str, str], Measure]

_SOURCE, _POINT, _HIGH = "Abstract", 0.01, 0.8
HITS, BYTES, AVAILABLE = "hit_ratio", "byte_hit_ratio", "large.availability"
DEVIATION, OWN_HITS, LATENCY = "stations.stored_bytes.deviation", "proxy_own.hit_ratio", "latency_ms.mean"
_LOST, _MOVED = "cluster.events.objects_evicted", "cluster.events.blocks_moved"


def _gain(figure: Figure, text: str, arm: str, over: str, path: str) -> Claim:
    claim = Claim(text, figure(arm, path) - figure(over, path), _POINT, source=_SOURCE, unit="points")
    return claim.controlled(f"with the policies of arm {over}", figure(over, path) - figure(over, path))


def _of_infinite(figure: Figure, arm: str, path: str) -> Measure:
    return figure(arm, path) / figure(arm, f"infinite.{path}")


def problem(figure: Figure) -> Claim:
    return Claim(
        "With all objects treated alike, the byte hit ratio falls further short of an infinite cache's than "
        "the hit ratio does.",
        _of_infinite(figure, "alike", HITS) - _of_infinite(figure, "alike", BYTES),
        at_least=_POINT,
        source=_SOURCE,
        unit="points",
    )


def premise(figure: Figure) -> Claim:
    return Claim(
        "As the abstract assumes, the hit ratio is high with no policy (as a share of an infinite cache's).",
        _of_infinite(figure, "alike", HITS),
        at_least=_HIGH,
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
    whole = figure("alike", DEVIATION)
    return Claim(
        "Blocks lower the deviation of the bytes that Stations store.",
        whole - figure("blocks", DEVIATION),
        at_least=_POINT,
        source=_SOURCE,
        unit="points",
    ).controlled("with whole objects", whole - whole)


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


def both_high(figure: Figure) -> Claim:
    def lower(arm: str) -> Measure:
        return _of_infinite(figure, arm, HITS).min(_of_infinite(figure, arm, BYTES))

    hits, byte_hits = (_of_infinite(figure, "n-chance", path) for path in (HITS, BYTES))
    lost, small = figure("n-chance", _LOST), figure("n-chance", "cluster.events.evicted_small")
    text = "With the three policies both ratios are high: the lower one, as a share of an infinite cache's."
    return (
        Claim(text, lower("n-chance"), at_least=_HIGH, source=_SOURCE, unit="%")
        .controlled("with all objects treated alike", lower("alike"))
        .if_lower(
            "The hit ratio is {share:.0%} of an infinite cache's: full Stations evicted {small:,.0f} small "
            "objects.",
            hits < _HIGH,
            share=hits,
            small=small,
        )
        .if_lower(
            "The byte hit ratio is {share:.0%} of an infinite cache's: {lost:.0f} large objects were lost.",
            byte_hits < _HIGH,
            share=byte_hits,
            lost=lost,
        )
    )


def proxy_hits(figure: Figure) -> Claim:
    text = "A central proxy that keeps only small objects and headers answers more requests itself."
    return _gain(figure, text, "central", "central-alike", OWN_HITS)


def proxy_delay(figure: Figure) -> Claim:
    before = figure("central-alike", LATENCY)
    hits, hits_before = figure("central", HITS), figure("central-alike", HITS)
    text = "With such a proxy and the three policies, the mean latency falls."
    return (
        Claim(text, before - figure("central", LATENCY), at_least=1, source=_SOURCE, unit="ms")
        .controlled("with the policies of arm central-alike", before - before)
        .if_lower(
            "Proxy and Stations together hit {after:.0%} of requests, against {before:.0%} when they treat "
            "all objects alike, and each miss waits for an origin.",
            hits < hits_before,
            after=hits,
            before=hits_before,
        )
    )


def cost(figure: Figure) -> Claim:
    small, before = (figure(arm, "cluster.events.evicted_small") for arm in ("n-chance", "alike"))
    return Claim(
        "The three policies together cost at most 2 points of hit ratio.",
        figure("alike", HITS) - figure("n-chance", HITS),
        at_most=0.02,
        unit="points",
    ).if_higher(
        "Blocks take the room of small objects: {small:,.0f} of those were evicted, against {before:,.0f} "
        "objects of any size when all are treated alike.",
        small > before,
        small=small,
        before=before,
    )


POLICY_CLAIMS = (blocks, balance, small_first, n_chance, together, both_high)
PROXY_CLAIMS = (proxy_hits, proxy_delay)


def claims_of_one_run(figure: Figure) -> list[Claim]:
    """Those whose control needs no run with other disks."""
    return [claim(figure) for claim in (*POLICY_CLAIMS, *PROXY_CLAIMS)]
