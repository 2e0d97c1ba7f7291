"""The claims that compare several runs, and the checks that our workload is like the paper's."""

from msgspec.structs import replace

from cachebed.papers.client_cluster.claims import (
    BUNCHING,
    IDLE,
    IDLE_TEXT,
    MORE_HITS,
    SIMILAR,
    Figure,
    byte_gain,
    gain,
    hit_gain,
    over_bunching,
    saving,
    small_bytes_missed,
)
from cachebed.papers.client_cluster.runs import (
    BY_CLIENTS,
    BY_PROXY,
    DAY,
    FULL_SIZE,
    PROXY_MB,
    SHARING_A_DAY,
)
from cachebed.papers.client_cluster.simulated import SIZE_CLASSES, WINDOWS_MIN, figures_of
from cachebed.scenario.claims import Claim, Measure

_SMALLEST, _LARGEST = BY_PROXY[PROXY_MB[0]], BY_PROXY[PROXY_MB[-1]]
_FEW, _MANY = BY_CLIENTS[100], BY_CLIENTS[300]
_IDLE_TEXT = f"{IDLE_TEXT}, in the main run"


def _over_proxy_sizes() -> list[Claim]:
    def kept(small: Figure, large: Figure, arm: str = "cluster") -> Measure:
        return small(arm, "byte_hit_ratio") / large(arm, "byte_hit_ratio")

    def rise(small: Figure, large: Figure, arm: str = "cluster") -> Measure:
        return gain(small, "hit_ratio", arm) / gain(large, "hit_ratio")

    lab = _SMALLEST.figure, _LARGEST.figure
    bunched = [
        (figures_of(f"within{minutes}", PROXY_MB[0]), figures_of(f"within{minutes}", PROXY_MB[-1]))
        for minutes in WINDOWS_MIN
    ]
    least, most = (gain(figure, "hit_ratio") for figure in lab)
    missed, fewer = map(small_bytes_missed, lab)
    return [
        Claim(
            "The rise in the hit ratio does not depend on the proxy's size (at 0.5 MB, over that at 500 MB).",
            rise(*lab),
            0.8,
            1.2,
            source="Figure 5",
            unit="%",
        )
        .controlled(_IDLE_TEXT, rise(DAY.figure, _LARGEST.figure, IDLE))
        # Over the paper's 10 points: where both of our gains vanish, their ratio can be anything.
        .swept(BUNCHING, *(gain(small, "hit_ratio") / 0.1 for small, _ in bunched))
        .if_lower(
            "It grows with the proxy: {least:.1%} of requests at 0.5 MB, and {most:.1%} at 500 MB. A proxy "
            "of 0.5 MB cannot hold an object of over 1 MB, so the cluster frees no room in it.",
            least < most,
            least=least,
            most=most,
        ),
        Claim(
            "The byte hit ratio hardly depends on the proxy's size (at 0.5 MB, over that at 500 MB).",
            kept(*lab),
            at_least=SIMILAR,
            source="Figure 6",
            unit="%",
        )
        .controlled("for the proxy alone", kept(*lab, "proxy"))
        .swept(BUNCHING, *(kept(*ends) for ends in bunched))
        .if_lower(
            "Small objects have only the proxy. Their repeats that miss are {missed:.0%} of all bytes at "
            "0.5 MB, and {fewer:.0%} at 500 MB.",
            missed > fewer + 0.02,
            missed=missed,
            fewer=fewer,
        ),
    ]


def _over_clients() -> list[Claim]:
    def swept(claim: Claim, path: str, gives: str) -> Claim:
        simulated = {minutes: gain(figures_of(f"many-within{minutes}"), path) for minutes in WINDOWS_MIN}
        return over_bunching(claim, simulated, gives).controlled(_IDLE_TEXT, gain(DAY.figure, path, IDLE))

    hits = hit_gain(_MANY.figure, "With 300 clients, the hit ratio still rises by nearly 10 points.")
    byte_hits = byte_gain(_MANY.figure, "With 300 clients, the byte hit ratio rises by 10 to 15 points.")
    few, many = (SHARING_A_DAY[count].figure("cluster", "stations.served.max") for count in (100, 300))
    return [
        swept(replace(hits, source="Figure 7"), "hit_ratio", MORE_HITS),
        swept(byte_hits, "byte_hit_ratio", "a gain of {share:.1%} of all bytes"),
        Claim(
            "More clients save more time (the saving with 300, less that with 100).",
            saving(_MANY.figure) - saving(_FEW.figure),
            at_least=0.1,
            source="Figure 9",
            unit="ms",
        ).controlled("with no Stations", {run.arm("cluster"): run.arm("proxy") for run in (_FEW, _MANY)}),
        Claim(
            "More clients lighten each one's load (the busiest Station's requests, with 300 over with 100).",
            many / few,
            at_most=0.9,
            paper=0.35,
            source="Table 2",
            unit="times",
        ).controlled("with no more clients", few / few),
    ]


def _of_the_workload() -> list[Claim]:
    def like_table_1(name: str, path: str, paper: float) -> Claim:
        text = f"On the lab's workload, an infinite cache's {name} is within 5 points of Table 1's."
        measure = DAY.figure("proxy", f"infinite.{path}")
        claim = Claim(text, measure, paper - 0.05, paper + 0.05, paper, unit="%", checks_lab=True)
        return claim.controlled("for a proxy of 200 MB", DAY.figure("proxy", path))

    def peak(workload: str) -> Measure:
        hits = {
            size: FULL_SIZE.figure(f"{workload}-infinite", f"hits_by_size.{size}") for size in SIZE_CLASSES
        }
        first, *others = (0 - count for size, count in hits.items() if size != 256)
        return hits[256] / (0 - first.min(*others))

    def apart(arm: str) -> Measure:
        full = figures_of("day")("cluster", "byte_hit_ratio")
        return abs(DAY.figure(arm, "byte_hit_ratio") - full)

    return [
        like_table_1("hit ratio", "hit_ratio", 0.6919),
        like_table_1("byte hit ratio", "byte_hit_ratio", 0.636),
        Claim(
            "As in Figure 4, most hits are for objects of about 256 bytes (over the next size's hits).",
            peak("day"),
            at_least=1,
            unit="times",
            checks_lab=True,
        ).controlled("on a workload fitted to Table 1 alone", peak("totals")),
        Claim(
            "The lab's byte hit ratio is within 5 points of that simulated at the paper's size.",
            apart("cluster"),
            at_most=0.05,
            unit="points",
            checks_lab=True,
        ).controlled(IDLE_TEXT, apart(IDLE)),
    ]


CLAIMS = (*_over_proxy_sizes(), *_over_clients(), *_of_the_workload())
