"""The claims on one run, as functions of `figure`, so that scenarios and sweeps share them."""

from collections.abc import Callable

from msgspec.structs import replace

from cachebed.analysis import rule
from cachebed.scenario.claims import Claim, Measure
from cachebed.workloads.kaist import LARGE

Figure = Callable[[str, str], Measure]

LOADS = ("stored_bytes", "served", "served_bytes")


def gain(figure: Figure, path: str, arm: str = "cluster") -> Measure:
    return figure(arm, path) - figure("proxy", path)


def saving(figure: Figure, arm: str = "cluster") -> Measure:
    return figure("proxy", "latency_ms.mean") - figure(arm, "latency_ms.mean")


def small_bytes_missed(figure: Figure) -> Measure:
    """That an infinite cache would hit, as a share of all bytes."""
    every, large, own = (
        figure("cluster", f"{part}.byte_hit_ratio") for part in ("infinite", "infinite_large", "proxy_own")
    )
    return every - large - own


def hit_gain(
    figure: Figure, text: str = "The hit ratio rises by nearly 10 points.", source: str = "Figure 5"
) -> Claim:
    alone, own = figure("proxy", "hit_ratio"), figure("cluster", "proxy_own.hit_ratio")
    claim = rule.about(text, gain(figure, "hit_ratio"), 0.1, source, "points")
    return claim.if_lower(
        "Without large objects the proxy's own hits go from {alone:.1%} to {own:.1%}, and the Stations add "
        "{held:.1%}. An infinite cache hits {most:.1%}.",
        alone=alone,
        own=own,
        held=figure("cluster", "cluster_own.hit_ratio"),
        most=figure("proxy", "infinite.hit_ratio"),
    ).if_higher("The gain is larger than claimed.", gain(figure, "hit_ratio") > 0.1)


def byte_gain(figure: Figure, text: str = "The byte hit ratio rises by 10 to 15 points.") -> Claim:
    claim = rule.between(text, gain(figure, "byte_hit_ratio"), 0.1, 0.15, "Figure 8", "points")
    return claim.if_higher(
        "The gain is larger than claimed. The Stations served {held:.0%} of all bytes, and the proxy alone "
        "hit {alone:.0%}.",
        held=figure("cluster", "cluster_own.byte_hit_ratio"),
        alone=figure("proxy", "byte_hit_ratio"),
    )


def _nearly_infinite(text: str, figure: Figure, arm: str, path: str, source: str) -> Claim:
    return rule.nearly(
        text, figure(arm, path), figure("proxy", path), figure("proxy", f"infinite.{path}"), source
    )


def near_infinite(
    figure: Figure, text: str = "The byte hit ratio is similar to an infinite cache's"
) -> Claim:
    small = small_bytes_missed(figure)
    large = figure("cluster", "infinite_large.byte_hit_ratio") - figure(
        "cluster", "cluster_own.byte_hit_ratio"
    )
    text += " (the share of the gap that the Stations close)."
    return (
        _nearly_infinite(text, figure, "cluster", "byte_hit_ratio", "Figure 6")
        .if_lower(
            "Small objects still overflow the proxy, and their repeats that miss are {small:.0%} of all "
            "bytes.",
            small > 0.02,
            small=small,
        )
        .if_lower(
            "Repeats of large objects that the Stations did not serve are {large:.0%} of all bytes.",
            large > 0.02,
            large=large,
        )
    )


def few_requests(figure: Figure) -> Claim:
    """Our large objects are as much more numerous as they are smaller."""
    held = figure("cluster", "cluster_own.hit_ratio") * figure("cluster", "large_over") / LARGE
    text = "The Stations answer only about 0.2% of requests (scaled to the paper's large objects)."
    return rule.about(text, held, 0.002, "Figure 5")


def proxy_hits_fewer_bytes(figure: Figure) -> Claim:
    lost = figure("proxy", "byte_hit_ratio") - figure("cluster", "proxy_own.byte_hit_ratio")
    text = "Beside the cluster, the proxy's own store hits fewer bytes than it does alone (points fewer)."
    return rule.better(text, lost, "Figure 6", "points")


def faster(figure: Figure) -> Claim:
    return rule.about(
        "The mean latency falls by about 20 ms.", saving(figure), 20, "Figure 9", "ms"
    ).if_lower(
        "The saving grows with the round trip to the origins, which is {trip:.0f} ms here.",
        saving(figure) > 0,
        trip=figure("cluster", "model.outside_ms"),
    )


def balance(figure: Figure, arm: str = "cluster") -> Claim:
    first, *others = (0 - figure(arm, f"stations.{load}.deviation") for load in LOADS)
    text = "Bytes stored, requests and bytes served each deviate by under 4% among Stations (the worst)."
    arcs = figure(arm, "stations.arc.deviation")
    return rule.under(text, 0 - first.min(*others), 0.04, "Table 2").if_higher(
        "A Station gets the keys on its arc of the ring, and SHA-1 of the addresses gives arcs that deviate "
        "by {arcs:.0%}. More requests would not even that out.",
        arcs > 0.2,
        arcs=arcs,
    )


def with_backup(figure: Figure) -> Claim:
    text = (
        "With backup too, both hit ratios are similar to an infinite cache's (the lesser share of the gap)."
    )
    hits, volume = (
        _nearly_infinite(text, figure, "cluster-backup", path, "Section VI")
        for path in ("hit_ratio", "byte_hit_ratio")
    )
    evicted = figure("cluster-backup", "cluster.events.evicted_small")
    return replace(hits, measure=hits.measure.min(volume.measure)).if_lower(
        "The Stations ran out of room, and evicted {count:,.0f} small objects.", evicted > 0, count=evicted
    )


def even_placement(figure: Figure) -> Claim:
    even, hashed = (figure(arm, "stations.stored_bytes.deviation") for arm in ("cluster-even", "cluster"))
    text = "With even placement, the bytes stored deviate by under 10% among Stations."
    return Claim(text, even, at_most=0.1, unit="%").controlled("with the paper's keys", hashed)


def of_a_day(figure: Figure) -> list[Claim]:
    """For the scenario `client-cluster`."""
    of_paper = (hit_gain, few_requests, near_infinite, proxy_hits_fewer_bytes, faster, balance, with_backup)
    return [claim(figure) for claim in (*of_paper, even_placement)]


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

    def halves(text: str, arm: str, over: str) -> Claim:
        after, before = (figure(each, "loss.refetched_share") for each in (arm, over))
        return Claim(text, after / before, at_most=0.5, unit="times")

    return [
        # Section III-E expects this, but has no experiment and no figure. So the claim is ours.
        Claim(
            "Replication overcomes failures and departures (bytes fetched again, with two copies).",
            sent_again(figure, "no-repair-r2", range(3)),
            at_most=0.05,
            unit="%",
        ).controlled("with one copy", sent_again(figure, bare, range(3))),
        halves("Repair by Range at least halves what the origins send again.", one, bare),
        halves("With repair, a second copy at least halves it again.", two, one),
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
