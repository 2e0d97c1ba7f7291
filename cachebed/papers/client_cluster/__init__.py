"""Kim and Park's client-cluster, on a workload that is fitted to their Trace 1."""

from cachebed.papers.client_cluster import across, claims
from cachebed.papers.client_cluster.exhibits import EXHIBITS
from cachebed.papers.client_cluster.runs import CHANCES, CHURN, CONFIRMATION, DAY, FACTOR, RUNS, SHRINK
from cachebed.papers.client_cluster.simulated import WINDOWS_MIN, figures_of
from cachebed.papers.model import Headline, Paper

_CONDITIONS = (
    (
        "Method",
        "A simulation that replays a log. Latency comes from a formula.",
        "The real proxy and Stations, in virtual time. Beside them is a simulation at the paper's size, "
        "whose cluster is one LRU cache. A claim holds only on the real nodes.",
    ),
    (
        "Requests",
        "Two days of a university proxy's log, which is not public.",
        "Synthetic, and fitted to Trace 1: its totals, most hits near 256 bytes, and repeats of large "
        "objects as 0.2% of requests. Trace 2 is left out, since its totals contradict each other.",
    ),
    (
        "Popularity",
        "Not given.",
        "Zipf 0.8, with each request drawn independently. A real log's repeats come sooner, which helps "
        "a small proxy. The simulation sweeps that, and a claim that holds there does not count as failed.",
    ),
    (
        "Warm-up",
        "One million requests, of a day's 3.4 million. Table 1 counts 699,280 that can be cached.",
        "The first third. The infinite cache has Table 1's hit ratio after it, which takes about a quarter "
        "more objects than Table 1 has. So our Stations are fuller than those of its Table 2.",
    ),
    (
        "Caches",
        "An LRU proxy of 0.5 to 500 MB, with 200 MB in Table 2. 100 to 300 Stations of 40 MB.",
        f"As many Stations. Both sizes are divided by {FACTOR}, like the requests. The main run, and those "
        "of Figures 7 to 9, have the proxy of 200 MB.",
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
        f"From 1 to 16 MB. In the lab they and their blocks are {SHRINK} times smaller, and the objects "
        f"{SHRINK} times more numerous, so that a run has enough of them. That adds about 0.6 points to "
        "the gain in hits. A run of half the size doubles that factor for the objects, and keeps the blocks.",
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
        'Gains are "nearly 10%", and ratios are "similar".',
        'A gain is read in points. "Nearly" and "about" are within a fifth, and "similar" is within a tenth.',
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
    claims=(
        *claims.of_a_day(DAY.figure, {minutes: figures_of(f"within{minutes}") for minutes in WINDOWS_MIN}),
        *across.CLAIMS,
        *claims.of_churn(CHURN.figure),
    ),
    exhibits=EXHIBITS,
    headline=Headline(
        "With 100 Stations the hit ratio goes from {hits:.0%} to {more_hits:.0%} (the paper: up by nearly 10 "
        "points), and the byte hit ratio from {volume:.0%} to {more_volume:.0%}. The bytes stored deviate by "
        "{deviation:.0%} among Stations (the paper: under 4%).",
        {
            "hits": DAY.figure("proxy", "hit_ratio"),
            "more_hits": DAY.figure("cluster", "hit_ratio"),
            "volume": DAY.figure("proxy", "byte_hit_ratio"),
            "more_volume": DAY.figure("cluster", "byte_hit_ratio"),
            "deviation": DAY.figure("cluster", "stations.stored_bytes.deviation"),
        },
    ),
)
