"""The reproduction of "An Experimental Proxy-Caching Study Based on Response Delay Times"."""

from cachebed.papers.model import Headline, Paper
from cachebed.papers.response_delay import runs
from cachebed.papers.response_delay.claims import CLAIMS
from cachebed.papers.response_delay.exhibits import CHART, EXHIBITS
from cachebed.simulation.claims import PAPER as TITLE
from cachebed.simulation.claims import PAPER_POLICIES, over_the_best

_CONDITIONS = (
    (
        "Log",
        "A month of one laboratory's Squid log, not published: 459,452 requests for 3,790 MB.",
        "The real log given with --trace, on which the claims are counted, since download times cannot be "
        "had from the paper. A synthetic log stands beside it, with the paper's share of repeated requests "
        "as far as its text implies one. Neither shows that the paper's figures were wrong for its own log.",
    ),
    (
        "Repeats",
        "One run.",
        f"A real log has no seeds, so each of {runs.HALVES.seeds} seeds keeps every request for a random "
        "half of its objects. The halves overlap: an interval says how surely their mean is known for "
        "this log, and nothing of other logs. The whole log is run once, to show whether halving matters.",
    ),
    (
        "Cache sizes",
        "The text names 40, 60, 80 and 200 MB.",
        "Those four on every log, scaled by the real log's bytes requested over the paper's. A claim that "
        "names no size is measured at its worst; its reason gives means over the sizes. A table has smaller "
        "and larger caches. A KB is 1,024 bytes, and an MB is 1,024 KB.",
    ),
    (
        "Small objects",
        "Those up to 4 KB, run alone. They all fit in 60 MB, so only 40 MB tells the policies apart.",
        "The same. The claim is judged at 40 MB, scaled so that all small objects would take 50 MB.",
    ),
    (
        "Large objects",
        "Those over 4 KB, run alone. Figure 14's claim is from 80 MB up, and the 18% and 20% are at 200 MB.",
        "The same.",
    ),
    (
        "Synthetic log",
        "None. By equation 2, download time grows in line with size.",
        "The paper's requests, mean size and bytes of distinct small objects. The rest is our choice: "
        "independent requests of Zipf 0.8, and log-normal sizes (sigma 1.5). A download takes an overhead of "
        "0.2 s plus its size at 100,000 bytes a second, times a log-normal scatter (sigma 1). Popularity, "
        "overhead and scatter are swept.",
    ),
    (
        "Popularity",
        "Not given. Section 4 has a program reissue the requests, to make repeats.",
        "Reissuing would make all objects about equally popular. So some synthetic logs are flat: Zipf 0.",
    ),
    (
        "Total delay",
        "Equations 14 and 15 add up the download times of misses. The pseudo-code also charges each hit.",
        "The equations', which is the time that clients wait. The pseudo-code's total is shown beside it. "
        "Each object has one download time, and there is no warm-up.",
    ),
    (
        "Admission",
        "In Section 6, a newcomer that does not fit need only outrank the lowest object in the cache. But "
        "equations 14 and 15 have the cache hold the highest-ranked objects, which that rule does not "
        "ensure.",
        "The claims are judged with Section 6's rule. Our proxy's policies are stricter: a newcomer must "
        "outrank every object that has to leave. That rule is swept, and the live proxy uses it. Requests "
        "for an absent object count, as in Table 1.",
    ),
    (
        "Best, high and poor",
        "Said of curves whose values the text does not give.",
        "Each is read as a direction. Best is better than each other policy. A hit ratio is high if it is "
        "above the worst of the four rivals, and poor if it is below it.",
    ),
    (
        "Live proxy",
        "None: Squid only wrote the log.",
        "The six policies also run in the real proxy, on 11,400 requests and a cache of 2 million bytes. "
        "That run checks the simulator, and no claim of the paper rests on it.",
    ),
)
_HEADLINE = Headline(
    "On a real log, clients wait up to {real:.2f} times as long with the delay policy as with the best other "
    "one. With flat popularity and widely scattered download times, that is {flat:.2f} times.",
    {
        name: over_the_best(
            "delay",
            PAPER_POLICIES,
            "total_delay_s",
            *(runs.at(run, "all", size) for size in runs.PAPER_SIZES),
        )
        for name, run in (("real", runs.HALVES), ("flat", runs.FLAT))
    },
    claim="The delay policy, which keeps the files that took longest to download, gives the least total "
    "wait.",
    parts=CLAIMS[:1],
    chart=CHART,
)

PAPER = Paper(
    name="response-delay",
    title=TITLE,
    about=(
        "Abuein and Shibusawa propose two replacement policies that aim to cut waiting. The delay policy "
        "keeps the objects that took longest to download, and accumulative ranks by download time times "
        "requests. They replay a log through these and four rivals (LRU, FIFO, LFU and SIZE), which makes "
        "six. Total delay is the download time of all misses, and normalised delay is that over the hits."
    ),
    size=(
        "The synthetic log has the paper's size. For the real log the caches are scaled, by the factor in "
        'the table "The logs". The live proxy has a fortieth of the paper\'s requests.'
    ),
    conditions=_CONDITIONS,
    runs=(runs.HALVES, runs.STRICT_HALVES, runs.WHOLE, *runs.OTHER_LOGS.values(), runs.LIVE),
    confirmation=runs.CONFIRMATION,
    claims=CLAIMS,
    exhibits=EXHIBITS,
    headline=_HEADLINE,
)
