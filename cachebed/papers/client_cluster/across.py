"""The claims that compare several runs, and the checks that our workload is like the paper's."""

from msgspec.structs import replace

from cachebed.papers.client_cluster.claims import (
    IDLE,
    IDLE_TEXT,
    SIMILAR,
    byte_gain,
    gain,
    hit_gain,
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
from cachebed.papers.client_cluster.simulated import SIZE_CLASSES, figures_of
from cachebed.scenario.claims import Claim, Measure

_SMALLEST, _LARGEST = BY_PROXY[PROXY_MB[0]], BY_PROXY[PROXY_MB[-1]]
_FEW, _MANY = BY_CLIENTS[100], BY_CLIENTS[300]
_IDLE_TEXT = f"{IDLE_TEXT}, in the main run"


def _over_proxy_sizes() -> list[Claim]:
    def kept(arm: str) -> Measure:
        return _SMALLEST.figure(arm, "byte_hit_ratio") / _LARGEST.figure(arm, "byte_hit_ratio")

    least, main, most = (gain(run.figure, "hit_ratio") for run in (_SMALLEST, DAY, _LARGEST))
    missed, fewer = small_bytes_missed(_SMALLEST.figure), small_bytes_missed(_LARGEST.figure)
    return [
        Claim(
            "That rise is there whatever the proxy's size (the least, at 0.5, 200 and 500 MB).",
            least.min(main, most),
            0.08,
            0.12,
            0.1,
            source="Figure 5",
            unit="points",
        )
        .controlled(_IDLE_TEXT, gain(DAY.figure, "hit_ratio", IDLE))
        .if_lower(
            "It grows with the proxy: {least:.1%} of requests at 0.5 MB, and {most:.1%} at 500 MB. A proxy "
            "of 0.5 MB cannot hold an object of over 1 MB, so the cluster frees no room in it.",
            least < most,
            least=least,
            most=most,
        ),
        Claim(
            "The byte hit ratio hardly depends on the proxy's size (at 0.5 MB, over that at 500 MB).",
            kept("cluster"),
            at_least=SIMILAR,
            source="Figure 6",
            unit="%",
        )
        .controlled("for the proxy alone", kept("proxy"))
        .if_lower(
            "Small objects have only the proxy. Their repeats that miss are {missed:.0%} of all bytes at "
            "0.5 MB, and {fewer:.0%} at 500 MB.",
            missed > fewer + 0.02,
            missed=missed,
            fewer=fewer,
        ),
    ]


def _over_clients() -> list[Claim]:
    hits = hit_gain(_MANY.figure, "With 300 clients, the hit ratio still rises by nearly 10 points.")
    byte_hits = byte_gain(_MANY.figure, "With 300 clients, the byte hit ratio rises by 10 to 15 points.")
    bunched = gain(figures_of("within180"), "byte_hit_ratio")
    byte_hits = byte_hits.if_higher(
        "This turns on how soon repeats come, which the paper does not say. If they come within three hours, "
        "the proxy alone does better, and the simulation with 100 clients gains {gained:.0%} of all bytes.",
        bunched < 0.16,
        gained=bunched,
    )
    few, many = (SHARING_A_DAY[count].figure("cluster", "stations.served.max") for count in (100, 300))
    return [
        replace(hits, source="Figure 7").controlled(_IDLE_TEXT, gain(DAY.figure, "hit_ratio", IDLE)),
        byte_hits.controlled(_IDLE_TEXT, gain(DAY.figure, "byte_hit_ratio", IDLE)),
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
