"""The claims on one run, as functions of `figure`, so that scenarios and sweeps share them.

"About" and "nearly" are read as within a fifth of the paper's figure, and "similar" as within a tenth.
"""

from collections.abc import Callable, Mapping

from cachebed.scenario.claims import Claim, Measure
from cachebed.workloads.kaist import LARGE

Figure = Callable[[str, str], Measure]

IDLE, IDLE_TEXT = "cluster-idle", "with Stations that are given nothing to store"
SIMILAR = 0.9
BUNCHING = "how soon repeats come"
MORE_HITS = "a gain of {share:.1%} of all requests"
LOADS = ("stored_bytes", "served", "served_bytes")


def gain(figure: Figure, path: str, arm: str = "cluster") -> Measure:
    return figure(arm, path) - figure("proxy", path)


def saving(figure: Figure, arm: str = "cluster") -> Measure:
    return figure("proxy", "latency_ms.mean") - figure(arm, "latency_ms.mean")


def of_infinite(figure: Figure, path: str, arm: str = "cluster") -> Measure:
    return figure(arm, path) / figure(arm, f"infinite.{path}")


def small_bytes_missed(figure: Figure) -> Measure:
    """That an infinite cache would hit, as a share of all bytes."""
    every, large, own = (
        figure("cluster", f"{part}.byte_hit_ratio") for part in ("infinite", "infinite_large", "proxy_own")
    )
    return every - large - own


def hit_gain(figure: Figure, text: str = "The hit ratio rises by nearly 10 points.") -> Claim:
    alone, own = figure("proxy", "hit_ratio"), figure("cluster", "proxy_own.hit_ratio")
    claim = Claim(text, gain(figure, "hit_ratio"), 0.08, 0.12, 0.1, source="Figure 5", unit="points")
    return claim.if_lower(
        "Without large objects the proxy's own hits go from {alone:.1%} to {own:.1%}, and the Stations add "
        "{held:.1%}. The whole is {relative:.0%} more hits, so it passes 10% if that is meant as a ratio.",
        figure("cluster", "hit_ratio") / alone > 1.1,
        alone=alone,
        own=own,
        held=figure("cluster", "cluster_own.hit_ratio"),
        relative=gain(figure, "hit_ratio") / alone,
    ).if_higher("The gain is larger than claimed.", gain(figure, "hit_ratio") > 0.12)


def byte_gain(figure: Figure, text: str = "The byte hit ratio rises by 10 to 15 points.") -> Claim:
    alone, held = figure("proxy", "byte_hit_ratio"), figure("cluster", "cluster_own.byte_hit_ratio")
    claim = Claim(text, gain(figure, "byte_hit_ratio"), 0.1, 0.15, source="Figure 8", unit="points")
    return claim.if_higher(
        "The gain is larger than claimed. The Stations served {held:.0%} of all bytes, and the proxy alone "
        "hit only {alone:.0%}.",
        held > alone,
        held=held,
        alone=alone,
    )


def near_infinite(figure: Figure) -> Claim:
    text = "The byte hit ratio is similar to an infinite cache's (ours as a share of that)."
    small = small_bytes_missed(figure)
    large = figure("cluster", "infinite_large.byte_hit_ratio") - figure(
        "cluster", "cluster_own.byte_hit_ratio"
    )
    claim = Claim(text, of_infinite(figure, "byte_hit_ratio"), SIMILAR, source="Figure 6", unit="%")
    return claim.if_lower(
        "Small objects still overflow the proxy, and their repeats that miss are {small:.0%} of all bytes.",
        small > 0.02,
        small=small,
    ).if_lower(
        "Repeats of large objects that the Stations did not serve are {large:.0%} of all bytes.",
        large > 0.02,
        large=large,
    )


def faster_by_20_ms(figure: Figure) -> Claim:
    return Claim("The mean latency falls by about 20 ms.", saving(figure), 16, 24, 20, unit="ms")


def balance(figure: Figure, arm: str = "cluster") -> Claim:
    """Table 2 itself goes up to 4.1%."""
    first, *others = (0 - figure(arm, f"stations.{load}.deviation") for load in LOADS)
    text = "Bytes stored, requests and bytes served each deviate by under 4% among Stations (the worst)."
    arcs = figure(arm, "stations.arc.deviation")
    return Claim(text, 0 - first.min(*others), at_most=0.041, source="Table 2", unit="%").if_higher(
        "A Station gets the keys on its arc of the ring, and SHA-1 of the addresses gives arcs that deviate "
        "by {arcs:.0%}. More requests would not even that out.",
        arcs > 0.2,
        arcs=arcs,
    )


def over_bunching(claim: Claim, simulated: Mapping[int, Measure], gives: str) -> Claim:
    """`simulated` is its measure, by the minutes within which repeats come. `gives` words it as {share}."""
    if not simulated:
        return claim
    text = f"With repeats that come within three hours, the simulation gives {gives}."
    share = simulated[180]
    return claim.swept(BUNCHING, *simulated.values()).if_lower(text, share=share).if_higher(text, share=share)


def of_a_day(figure: Figure, bunched: Mapping[int, Figure] | None = None) -> list[Claim]:
    """For the scenario `client-cluster`. `bunched` has simulated figures, as in `over_bunching`."""

    def swept(claim: Callable[[Figure], Claim], gives: str) -> Claim:
        simulated = {minutes: claim(each).measure for minutes, each in (bunched or {}).items()}
        return over_bunching(claim(figure), simulated, gives)

    def held(arm: str) -> Measure:
        """Our large objects are as much more numerous as they are smaller."""
        return figure(arm, "cluster_own.hit_ratio") * figure("cluster", "large_over") / LARGE

    def own_bytes_lost(arm: str) -> Measure:
        return figure("proxy", "byte_hit_ratio") - figure(arm, "proxy_own.byte_hit_ratio")

    def nearness(arm: str, of: Figure = figure) -> Measure:
        return of_infinite(of, "hit_ratio", arm).min(of_infinite(of, "byte_hit_ratio", arm))

    def stored(arm: str) -> Measure:
        return figure(arm, "stations.stored_bytes.deviation")

    trip, evicted = figure("cluster", "model.outside_ms"), "cluster.events.evicted_small"
    backup = Claim(
        "With backup too, both hit ratios are similar to an infinite cache's (the lower, as a share).",
        nearness("cluster-backup"),
        at_least=SIMILAR,
        source="Section VI",
        unit="%",
    ).if_lower(
        "The Stations ran out of room, and evicted {count:,.0f} small objects.",
        figure("cluster-backup", evicted) > 0,
        count=figure("cluster-backup", evicted),
    )
    # The simulation has no backup, which could only add hits.
    at_least = {minutes: nearness("cluster", each) for minutes, each in (bunched or {}).items()}
    return [
        swept(hit_gain, MORE_HITS).controlled(IDLE_TEXT, gain(figure, "hit_ratio", IDLE)),
        Claim(
            "The Stations answer only about 0.2% of requests (scaled to the paper's large objects).",
            held("cluster"),
            0.0016,
            0.0024,
            0.002,
            source="Figure 5",
            unit="%",
        ).controlled(IDLE_TEXT, held(IDLE)),
        swept(near_infinite, "{share:.1%} of an infinite cache's").controlled(
            IDLE_TEXT, of_infinite(figure, "byte_hit_ratio", IDLE)
        ),
        Claim(
            "Beside the cluster, the proxy's own store hits fewer bytes than it does alone (points fewer).",
            own_bytes_lost("cluster"),
            at_least=0.01,
            source="Figure 6",
            unit="points",
        ).controlled(IDLE_TEXT, own_bytes_lost(IDLE)),
        # The paper does not give its links, so its 20 ms cannot be a bound.
        Claim("The mean latency falls.", saving(figure), at_least=1, paper=20, source="Figure 9", unit="ms")
        .controlled(IDLE_TEXT, saving(figure, IDLE))
        .if_lower(
            "The saving grows with the round trip to the origins, which is {trip:.0f} ms here. The paper "
            "does not give its own.",
            saving(figure) > 0,
            trip=trip,
        ),
        balance(figure).controlled(
            "with each object whole on one Station", balance(figure, "cluster-whole").measure
        ),
        over_bunching(backup, at_least, "{share:.1%} even without backup").controlled(
            "without backup", nearness("cluster")
        ),
        Claim(
            "With even placement, the bytes stored deviate by under 10% among Stations.",
            stored("cluster-even"),
            at_most=0.1,
            unit="%",
        ).controlled("with the paper's keys", stored("cluster")),
    ]


def sent_again(figure: Figure, arm: str, faults: range) -> Measure:
    """The share of the large objects' bytes, among those asked for again, that came from the origins."""

    def total(name: str) -> Measure:
        first, *others = (figure(arm, f"loss.{name}.{fault}") for fault in faults)
        return sum(others, first)

    return total("refetched_bytes") / total("asked_again_bytes")


def of_churn(figure: Figure) -> list[Claim]:
    """For the scenario `churn`. Its first three faults take Stations away one at a time."""
    one, two, bare = "cluster-r1", "cluster-r2", "no-repair-r1"

    def both(path: str) -> Measure:
        return figure(one, path) + figure(two, path)

    def halves(text: str, arm: str, over: str, off: str) -> Claim:
        before = figure(over, "loss.refetched_share")
        claim = Claim(text, figure(arm, "loss.refetched_share") / before, at_most=0.5, unit="times")
        return claim.controlled(off, before / before)

    return [
        # Section III-E expects this, but has no experiment and no figure. So the claim is ours.
        Claim(
            "Replication overcomes failures and departures (bytes fetched again, with two copies).",
            sent_again(figure, "no-repair-r2", range(3)),
            at_most=0.05,
            unit="%",
        ).controlled("with one copy", sent_again(figure, bare, range(3))),
        halves("Repair by Range at least halves what the origins send again.", one, bare, "without repair"),
        halves("With repair, a second copy at least halves it again.", two, one, "with one copy"),
        Claim("No request fails under churn.", both("errors"), at_most=0, unit="requests").controlled(
            "counting those that needed a second route", both("retried")
        ),
        Claim(
            "A client whose own Station stayed up never has to retry.",
            both("loss.retries_at_steady_clients"),
            at_most=0,
            unit="retries",
        ).controlled("counting all clients", both("retried")),
    ]
