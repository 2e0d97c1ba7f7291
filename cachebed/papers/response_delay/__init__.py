"""The reproduction of "An Experimental Proxy-Caching Study Based on Response Delay Times"."""

from cachebed.papers.model import Headline, Paper
from cachebed.papers.response_delay import runs
from cachebed.papers.response_delay.claims import CLAIMS
from cachebed.papers.response_delay.exhibits import EXHIBITS
from cachebed.simulation.claims import PAPER as TITLE
from cachebed.simulation.claims import PAPER_POLICIES, over_the_best, saving_over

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
        "Six sizes from 40 to 200 MB, scaled by the real log's bytes requested over the paper's. A claim "
        "that names no size must hold at all six, and is measured at its worst; its reason gives means over "
        "them. Smaller and larger caches are swept. A KB is 1,024 bytes, and an MB is 1,024 KB.",
    ),
    (
        "Small objects",
        "Those up to 4 KB, run alone. They all fit in 60 MB, so only 40 MB tells the policies apart.",
        "The same. The claim is judged at 40 MB, scaled so that all small objects would take 50 MB.",
    ),
    (
        "Large objects",
        "Those over 4 KB, run alone. Figure 14's claim is from 80 MB up, and the 18% and 20% are at 200 MB.",
        "The same. Four fifths of each saving is enough, and more is no fault.",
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
        "Total delay",
        "Equations 14 and 15 add up the download times of misses. The pseudo-code also charges each hit.",
        "The equations', which is the time that clients wait. The pseudo-code's total is shown beside it. "
        "Each object has one download time, and there is no warm-up.",
    ),
    (
        "Admission",
        "A newcomer that does not fit is compared with the lowest object in the cache.",
        "It must outrank every object that has to leave, which keeps the order of equations 14 and 15. "
        "Comparing it with the lowest alone is run too. Requests for an absent object count, as in Table 1.",
    ),
    (
        "Best, high and poor",
        "Said of curves whose values the text does not give.",
        "Best is at least 0.1% better than each other policy. A hit ratio is high if it is above the worst "
        "of the four rivals, and poor if it is below it.",
    ),
    (
        "Live proxy",
        "None: Squid only wrote the log.",
        "The six policies also run in the real proxy, on 11,400 requests and a cache of 2 million bytes. "
        "That run checks the simulator, and no claim of the paper rests on it.",
    ),
)
_ALL = [runs.at(runs.HALVES, "all", size) for size in runs.PAPER_SIZES]
_HEADLINE = Headline(
    "On a real log, clients wait {waits:.2f} times as long with the paper's delay policy as with the best "
    "other one. If hits are also charged, as in the paper's pseudo-code, that becomes {charged:.2f} times. "
    "On large objects, its second policy has {real:.2f} times LRU's delay for each hit, and {synthetic:.2f} "
    "times on a synthetic log (the paper: 0.80).",
    {
        "waits": over_the_best("delay", PAPER_POLICIES, "total_delay_s", *_ALL),
        "charged": over_the_best("delay", PAPER_POLICIES, "pseudo_code_s", *_ALL),
        "real": 1 - saving_over("lru", runs.at(runs.HALVES, "large", runs.PAPER_SIZES[-1])).measure,
        "synthetic": 1 - saving_over("lru", runs.at(runs.SYNTHETIC, "large", runs.PAPER_SIZES[-1])).measure,
    },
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
    runs=(runs.HALVES, runs.WHOLE, runs.LOWEST, runs.SYNTHETIC, *runs.VARIANTS.values(), runs.LIVE),
    confirmation=runs.CONFIRMATION,
    claims=CLAIMS,
    exhibits=EXHIBITS,
    headline=_HEADLINE,
)
