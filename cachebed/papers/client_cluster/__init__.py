"""Kim and Park's client-cluster, on a workload that is fitted to their Trace 1."""

from cachebed.papers.client_cluster import across, claims
from cachebed.papers.client_cluster.exhibits import CHART, EXHIBITS
from cachebed.papers.client_cluster.runs import (
    CHANCES,
    CHURN,
    CONFIRMATION,
    FACTOR,
    MAIN,
    RUNS,
    SHRINK,
    SPREAD_FACTOR,
    SPREAD_SHRINK,
)
from cachebed.papers.client_cluster.workload import PROXY_ALONE, WINDOW
from cachebed.papers.model import Headline, Paper

_CONDITIONS = (
    (
        "Method",
        "A simulation that replays a log. Latency comes from a formula.",
        "The real proxy and Stations, in virtual time. Beside them is a simulation at the paper's size, "
        "whose cluster is one LRU cache. Only the real nodes decide a label.",
    ),
    (
        "Requests",
        "Two days of a university proxy's log, which is not public.",
        "Synthetic, and fitted to Trace 1: its totals, most hits near 256 bytes, and repeats of large "
        "objects as 0.2% of requests. Trace 2 is left out, since its totals contradict each other.",
    ),
    (
        "The proxy alone",
        "Not in its text. With the Stations it is near Table 1's 63.6% of the bytes, and 10 to 15 points "
        f"higher: so about {PROXY_ALONE:.0%}.",
        f"Popularity is Zipf 0.8, and an object's requests come within {WINDOW:.0%} of the day. That share "
        "was fitted to the proxy alone, on other seeds, by `python -m benchmarks.calibration`. It leaves the "
        "Stations little more than the claimed gain in bytes, and under 8 points in hits. So the claim on "
        "hits is hard to meet here. A table has a fit to the proxy's hits too, which is 13% of the day.",
    ),
    (
        "Balance",
        "Table 2, on the same log.",
        f"Those runs have independent requests, 1/{SPREAD_FACTOR} of the paper's size, and large objects and "
        f"blocks that are {SPREAD_SHRINK} times smaller. The order of requests does not change where a block "
        "goes.",
    ),
    (
        "Warm-up",
        "One million requests, of a day's 3.4 million. Table 1 counts 699,280 that can be cached.",
        "The first third.",
    ),
    (
        "Caches",
        "An LRU proxy of 0.5 to 500 MB, with 200 MB in Table 2. 100 to 300 Stations of 40 MB.",
        f"As many Stations. Both sizes are divided by {FACTOR}, like the requests. The main run has the "
        "proxy of 200 MB. Figures 7 and 8 have only that size in the lab, and 100 to 500 MB in the "
        "simulation.",
    ),
    (
        "More clients",
        "Each 100 make 350,000 requests. On Trace 1, the byte hit ratio falls steeply as they grow.",
        "The same requests for each 100, scaled, and all to one web. So more clients repeat more, and the "
        "infinite cache's ratios rise.",
    ),
    (
        "Large objects",
        "From 1 MB to about 64 MB, in blocks of 32 kB.",
        f"From 1 to 16 MB. In the lab they are {SHRINK} times smaller and more numerous, so that a run has "
        f"enough of them. So the Stations answer {SHRINK} times the paper's share of requests, which adds to "
        "the gain in hits. A run of half the size doubles that factor. Blocks have 32 KiB.",
    ),
    (
        "Look-ups",
        "Recursive: each Station passes the query on.",
        "Iterative: the asker contacts each hop itself, so that it can go round a dead one. That costs a "
        "round trip on the LAN for each hop, and no hit.",
    ),
    (
        "Backup",
        "Only suggested, in the conclusion. Every cache is LRU.",
        "A full Station evicts small objects first, as in its authors' other paper. Without backup it holds "
        "none.",
    ),
    ("Keys", "SHA-1 of a Station's address, and of a block.", "The same. Each seed has another ring."),
    (
        "n-chance",
        "No n is given. The cluster holds every large object.",
        f"n is {CHANCES:,}, so that an object is not lost while other Stations have room.",
    ),
    (
        "Network",
        "Not given. It is never congested.",
        "A LAN of 500 Mbit/s and an uplink of 100 Mbit/s. Origins are 20 to 130 ms away, there and back.",
    ),
    (
        "Lost blocks",
        "One spoils its object. Stations do not fail in any experiment.",
        "Our own claims add failures, with 100 Stations and 400 objects. One Station dies, then each stays "
        "up for 60 s and down for 6 s on average, and then a third die at once. Our Stations can fetch a "
        "lost block by Range, which the arms with no repair turn off.",
    ),
    (
        "Wording",
        'Gains are "nearly 10%".',
        "A gain is read in points, since the paper compares rates.",
    ),
)

PAPER = Paper(
    name="client-cluster",
    title="Reducing Outgoing Traffic of Proxy Cache by Using Client-Cluster",
    about="Kim and Park let a campus proxy keep only small objects. Large ones are cut into blocks, and "
    "kept on the spare disks of its clients. Each client runs a program for this, called a Station, and the "
    "Stations form a peer-to-peer ring: the client-cluster. The proxy should then hit more requests, and far "
    "more bytes.",
    size=f"The runs have the paper's numbers of clients, with 1/{FACTOR} of its requests, of its proxy and "
    "of each Station's disk. One run of 300 Stations has the paper's size, and so does the simulation "
    "beside the lab.",
    conditions=_CONDITIONS,
    runs=RUNS,
    confirmation=CONFIRMATION,
    claims=(*across.CLAIMS, *claims.of_churn(CHURN.figure)),
    exhibits=EXHIBITS,
    headline=Headline(
        "With 100 Stations the hit ratio goes from {hits:.0%} to {more_hits:.0%}, and the byte hit ratio "
        "from {volume:.0%} to {more_volume:.0%}. An infinite cache reaches {most_hits:.0%} and "
        "{most_volume:.0%}.",
        {
            "hits": MAIN.figure("proxy", "hit_ratio"),
            "more_hits": MAIN.figure("cluster", "hit_ratio"),
            "most_hits": MAIN.figure("proxy", "infinite.hit_ratio"),
            "volume": MAIN.figure("proxy", "byte_hit_ratio"),
            "more_volume": MAIN.figure("cluster", "byte_hit_ratio"),
            "most_volume": MAIN.figure("proxy", "infinite.byte_hit_ratio"),
        },
        claim="Each client runs a Station, which keeps large files on its spare disk. That raises a proxy's "
        "hit ratio by nearly 10 points, and its byte hit ratio almost to an infinite cache's.",
        parts=across.MAIN_CLAIMS,
        chart=CHART,
    ),
)
