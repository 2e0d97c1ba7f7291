"""Tulip: a cache array that reads and writes its disks in clusters of related files."""

from cachebed.papers.model import Headline, Paper
from cachebed.papers.tulip import across, claims, exhibits, resilience, runs
from cachebed.papers.tulip.claims import ALL
from cachebed.papers.tulip.gain_map import GAIN

_CONDITIONS = (
    ("Method", "A simulator with DiskSim", "Real servers in virtual time, where CPU time is free"),
    ("Array", "4 servers, 5 ms apart", "The same"),
    ("Memory and disk of a server", "396 MB and 27.3 GB, or 1 to 70", "2 MiB and 140 MiB, or 1 to 70"),
    (
        "Cluster",
        "64 KB",
        "64 KiB. It is not scaled, so a memory holds 32 clusters and the paper's 6,000. A cluster therefore "
        "leaves the memory far sooner, which counts against Tulip at high loads.",
    ),
    (
        "Disk",
        "6.1 ms for 4 KB and 7.1 ms for 64 KB. It does not say whether I/Os queue, or whether writes count.",
        "Those times, with one queue for reads and writes. The sweep also has a disk of 0.1 ms.",
    ),
    (
        "A miss",
        "100 ms more",
        "A round trip of 100 ms, and more for a new connection or a long body. One table prices it at 100 "
        "ms.",
    ),
    (
        "Requests",
        "Six NLANR proxy logs of 2002. The one it describes has 12.3 million requests from about 940 "
        "clients a day.",
        "60,000 from 32 client hosts, to a synthetic web of 60,000 pages with Zipf 0.8. The first half "
        "warms up.",
    ),
    (
        "File sizes",
        "42% under 1 KB, 85% under 10 KB, and a mean of 10 KB (Tables 1 and 2)",
        "The same shares and mean, with no file over 1 MB. Table 2's medians contradict Table 1, and are "
        "not used.",
    ),
    (
        "Files that are wanted together",
        "Not given. Section 3.1 takes 4 and 16 as examples.",
        "4 in a page on average. One table has 16.",
    ),
    (
        "Where a page's files lie",
        "Not given. Section 3.3 expects them in the page's directory.",
        "70% are the page's own, and lie in a directory of that page. The rest are shared by its site. A "
        "sweep scatters the page's own over the site.",
    ),
    (
        "Hit ratio",
        "Not in its text. Second copies cost hits, and most of plain hashing's hits come from disk.",
        "The web is so large that the disks hold one copy of what is asked for, and not two. A check of the "
        "lab covers the hits from disk. About half of the requests miss, so no cache could save much over a "
        "tenth of the mean latency there. A sweep goes up to 99% hits.",
    ),
    (
        "Load",
        "Its log averages 20 requests a second.",
        "100 requests a second. A table goes up to 800, where queues at the disk decide the saving. Those "
        "loads are far from the paper's, and decide no label.",
    ),
    (
        "A page's files",
        "Its logs give their times.",
        "They are asked for 5 ms apart, from 55 ms after the page. A read takes over 6 ms, so they queue at "
        "plain hashing's disk even at a low load. That favours Tulip.",
    ),
    (
        "The small web",
        "It uses the logs for every figure.",
        "The sweeps, Figures 9 and 10 and the resizes use 1,500 pages with Zipf 0.6, which are first read "
        "once. Then come 6,000 requests, and a share of visits to new pages sets the hit ratio, near 90% "
        "unless it is swept. No disk fills, so local caching costs no hits. Where that sweep decides a "
        "label, local caching is charged the least loss of Section 4.3: 3.68% of the hits, at 100 ms each.",
    ),
    (
        "Local cache",
        "In memory and on disk, filled by every fetch from another server. Its size is not given.",
        "The same, with a quarter of the memory and of the disk. One table has it in memory only.",
    ),
    ("Dynamic grouping", "That of UCFS, which it only cites", "Our own, from each client's recent requests"),
    ("Static grouping", "By directory and by hyperlink", "By directory"),
    ("Change log", "Its interval may vary with the load, by no given rule.", "Sent every second"),
    (
        "Failure",
        "One server, for a time that is not given. All four configurations.",
        "One server for 15 s. Only dm-lc.",
    ),
    (
        "Hot spot",
        "A Zipf load whose exponent is not given. Plain hashing's busiest server answers 45%.",
        "Zipf 1.0 over 1,000 pages, chosen to give plain hashing about that share",
    ),
    (
        "Words and ranges",
        "Its text gives few of its figures' values.",
        "Where it has only words, the claim gives our reading. We take the 3.68 "
        "to 12.98% of Section 4.3 as the cost of local caching; a table gives the cost against plain "
        "hashing too.",
    ),
)

PAPER = Paper(
    name="tulip",
    title=claims.TITLE,
    about="Tulip is an array of proxies in which a hash of the host name gives each file two servers. "
    "A server writes related files to its disk as one cluster, so that one read brings them all into "
    "memory. It groups them dynamically, by past requests (dm), or statically, by URL (sm). With local "
    "caching (lc, as against nlc), a server also keeps the clusters that its own clients get from other "
    "servers. The baselines keep a file for each object: plain hashing (hash) has one copy, and duplicated "
    "hashing (duplicated) has two.",
    size="The memory, the disks and the number of requests are about 1/200 of the paper's.",
    conditions=_CONDITIONS,
    runs=runs.RUNS,
    confirmation=runs.CONFIRMATION,
    claims=(
        *across.CLAIMS,
        *resilience.of_failure(runs.FAILURE.figure),
        *resilience.of_hotspot(runs.HOTSPOT.figure),
        *resilience.of_resize(runs.RESIZE.figure),
    ),
    exhibits=(
        exhibits.FIGURE_6,
        exhibits.SAVINGS_READ,
        exhibits.CEILING,
        *GAIN,
        *exhibits.FIGURES_7_AND_8,
        exhibits.GROUPINGS,
        exhibits.SCATTERING,
        exhibits.LOCAL_CACHES,
        exhibits.FIGURE_9,
        exhibits.FIGURE_10,
        exhibits.FAILURES,
        exhibits.TABLE_3,
        exhibits.RESIZES,
        exhibits.OVERHEADS,
    ),
    headline=Headline(
        "At {hits:.0%} hits, the mean latency is {plain:.0f} ms with plain hashing and {tulip:.0f} ms with "
        "Tulip. At {high:.0%} hits Tulip saves {best:.0%}, once it is charged the hits that local copies "
        "cost in the paper.",
        {
            "hits": runs.MAIN.figure("hash", "hit_ratio"),
            "plain": runs.MAIN.figure("hash", ALL),
            "tulip": runs.MAIN.figure("dm-lc", ALL),
            "high": across.BY_HITS[99].figure("hash", "hit_ratio"),
            "best": across.saved(across.BY_HITS[99].figure, "dm-lc"),
        },
        claim="Cache servers that store related files together, and keep local copies, have 69% less mean "
        "latency than with plain hashing, which only spreads files over them.",
        parts=across.CLAIMS[:1],
        chart=exhibits.CHART,
    ),
)
