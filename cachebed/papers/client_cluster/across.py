"""The claims on the runs that judge them, and the checks that our workload is like the paper's."""

from cachebed.analysis import rule
from cachebed.papers.client_cluster import claims
from cachebed.papers.client_cluster.claims import Figure, byte_gain, hit_gain, near_infinite, saving
from cachebed.papers.client_cluster.runs import (
    BACKUP,
    BY_CLIENTS,
    BY_PROXY,
    FAR,
    FULL_SIZE,
    MAIN,
    SHARING_A_DAY,
    SPREAD,
)
from cachebed.papers.client_cluster.simulated import SIZE_CLASSES, figures_of
from cachebed.papers.client_cluster.workload import PROXY_ALONE
from cachebed.scenario.claims import Claim, Measure

_SMALLEST, _LARGEST = BY_PROXY[0.5].figure, BY_PROXY[500].figure
_FEW, _MANY = (BY_CLIENTS[count].figure for count in (100, 300))
MAIN_CLAIMS = (hit_gain(MAIN.figure), near_infinite(MAIN.figure))


def _saves_more(few: Figure, many: Figure) -> Claim:
    text = "More clients save more time (the further saving with 300, over the proxy's latency with 100)."
    return rule.better(text, (saving(many) - saving(few)) / few("proxy", "latency_ms.mean"), "Figure 9")


def _lightens_the_load() -> Claim:
    few, many = (SHARING_A_DAY[count].figure("cluster", "stations.served.max") for count in (100, 300))
    text = "With 300 clients and not 100, the busiest Station has about 65% fewer requests."
    return rule.about(text, 1 - many / few, round(1 - 1375 / 3899, 3), "Table 2")


def _of_the_workload() -> list[Claim]:
    def near(text: str, path: str, paper: float) -> Claim:
        measure = MAIN.figure("proxy", path)
        return Claim(text, measure, paper - 0.05, paper + 0.05, paper, unit="%", checks_lab=True)

    def like_table_1(name: str, path: str, paper: float) -> Claim:
        text = f"An infinite cache's {name} is within 5 points of Table 1's."
        return near(text, f"infinite.{path}", paper).controlled(
            "for a proxy of 0.5 MB", _SMALLEST("proxy", path)
        )

    def peak(workload: str) -> Measure:
        hits = {
            size: FULL_SIZE.figure(f"{workload}-infinite", f"hits_by_size.{size}") for size in SIZE_CLASSES
        }
        first, *others = (0 - count for size, count in hits.items() if size != 256)
        return hits[256] / (0 - first.min(*others))

    def apart(arm: str) -> Measure:
        return abs(MAIN.figure(arm, "byte_hit_ratio") - figures_of("day")("cluster", "byte_hit_ratio"))

    return [
        near(
            "The proxy alone saves as many bytes as the paper implies, within 5 points.",
            "byte_hit_ratio",
            PROXY_ALONE,
        ).controlled("with independent requests", SPREAD.figure("proxy", "byte_hit_ratio")),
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
        ),
    ]


CLAIMS = (
    *MAIN_CLAIMS,
    hit_gain(_SMALLEST, "The hit ratio rises as much with the smallest proxy, of 0.5 MB."),
    hit_gain(_LARGEST, "The hit ratio rises as much with the largest proxy, of 500 MB."),
    near_infinite(
        _SMALLEST, "With a proxy of 0.5 MB, the byte hit ratio is still similar to an infinite cache's"
    ),
    claims.few_requests(MAIN.figure),
    claims.proxy_hits_fewer_bytes(MAIN.figure),
    hit_gain(_MANY, "With 300 clients, the hit ratio still rises by nearly 10 points.", "Figure 7"),
    byte_gain(_MANY, "With 300 clients, the byte hit ratio rises by 10 to 15 points."),
    claims.faster(MAIN.figure).across(
        "the round trip to the origins", "20 to 130 ms", {"150 to 260 ms": saving(FAR.figure)}
    ),
    _saves_more(_FEW, _MANY),
    claims.balance(SPREAD.figure),
    _lightens_the_load(),
    claims.with_backup(BACKUP.figure),
    claims.even_placement(SPREAD.figure),
    *_of_the_workload(),
)
