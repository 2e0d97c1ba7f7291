"""Kim and Park's policies for large objects in a cache that is made of the clients' disks."""

from collections.abc import Callable

from cachebed.papers.model import Headline, Paper
from cachebed.papers.p2p_policies import claims
from cachebed.papers.p2p_policies.claims import BYTES, HITS, Figure
from cachebed.papers.p2p_policies.exhibits import CHART, EXHIBITS
from cachebed.papers.p2p_policies.runs import (
    BY_CHANCES,
    CONFIRMATION,
    DOUBLE,
    MAIN,
    ROOMY,
    RUNS,
    with_chances,
)
from cachebed.scenario.claims import Claim


def _swept(claim: Callable[[Figure], Claim]) -> Claim:
    """The other two quotas break a premise: one lacks room in all, and the other fits any object whole."""
    ours = claim(MAIN.figure)
    swept = ours.across("each disk", "250 kB", {"500 kB": claim(DOUBLE.figure).measure})
    chances = {str(n): claim(with_chances(n)).measure for n in BY_CHANCES}
    return swept if ours.measure in chances.values() else swept.across("n", "8", chances)


_HASHED_HITS, _EVEN_HITS = MAIN.figure("n-chance", HITS), MAIN.figure("even", HITS)
_UNEVEN = (
    "Hashing overfills some Stations while others have room: with blocks placed evenly, the same policies "
    "hit {even:.0%} of requests, and not {hashed:.0%}.",
    _EVEN_HITS > _HASHED_HITS + 0.02,
)
_MAIN_CLAIMS = (
    _swept(claims.together),
    _swept(claims.keeps_hits).if_lower(*_UNEVEN, even=_EVEN_HITS, hashed=_HASHED_HITS),
)

_CONDITIONS = (
    (
        "Source",
        "An extended abstract, with no figures, settings or trace.",
        "What it leaves open comes from its authors' \"Reducing Outgoing Traffic of Proxy Cache by Using "
        'Client-Cluster", here called the companion.',
    ),
    (
        "Wording",
        "Other such caches have a very high hit ratio. The policies give that, and a high byte hit ratio "
        "too.",
        "So a loss of hit ratio counts against them. High means near an infinite cache's.",
    ),
    (
        "Total storage",
        "Enough for the requested objects. The companion has 100 disks of 40 MB for 3.48 GB of objects: 1.15 "
        "times. It stores only the large ones there, which fill about half.",
        "100 disks of 250 kB for about 22 MB: 1.15 times. The sweep has 500 kB too, with half as many "
        "Stations and objects. There the disks have about the companion's slack.",
    ),
    (
        "One client's storage",
        "Too small for a whole large object.",
        "Half of the large objects' bytes are in objects that fit no Station. Balance alone is judged with "
        "4 MB, since a full disk hides how much was sent to it.",
    ),
    (
        "Objects",
        "The companion's Trace 1 is not public. About 60% of its bytes are in objects over 1 MB.",
        "Synthetic, with about that share in large objects. These are 16 times smaller and more numerous: "
        "62.5 kB to 1 MB. Their sizes and ranks are the same for every seed.",
    ),
    (
        "Repeat requests",
        "An infinite cache hits 69% of Trace 1.",
        "The load is five times as long as one that would give 69%, so that large objects are asked for "
        "again about 500 times. So nearly every object is asked for more than once.",
    ),
    (
        "Blocks",
        "32 kB in the companion: 32 or more to an object.",
        "16 KiB: 4 to 62 to an object. Fewer blocks make an object harder to lose, and n go further.",
    ),
    ("n", "Not given.", "8 moves for each object. 1 and 64 are tried too."),
    (
        "Copies",
        "None are mentioned.",
        "One of each data block and small object. Headers and index blocks have three.",
    ),
    (
        "The central proxy",
        "It keeps only small objects and headers. The companion's has 200 MB, or 5.7% of the objects' bytes.",
        "5.7% too, with headers kept apart in memory. It is compared with the same proxy keeping objects of "
        "every size, before the same Stations. Both pass what they evict to the Stations.",
    ),
    ("Network", "A simulation.", "Running nodes. The origins are 20 to 130 ms away, there and back."),
)

PAPER = Paper(
    name="p2p-policies",
    title="Efficient Caching Policies for the P2P Web Caching",
    about="Each client runs a Station, which lends a small part of its disk to a shared cache. The paper "
    "proposes three policies that keep large objects in such a cache. It cuts them into blocks, evicts small "
    "objects first, and moves an evicted block to another Station up to n times, which it calls n-chance. "
    "A central proxy, if there is one, keeps only small objects and the large ones' headers.",
    size="The abstract gives no size. The judged run has the 100 clients of the same authors' client-cluster "
    "paper, with 1/160 of their storage and of their objects' bytes, and 15,000 requests.",
    conditions=_CONDITIONS,
    runs=RUNS,
    confirmation=CONFIRMATION,
    claims=(
        *_MAIN_CLAIMS,
        *map(_swept, (claims.bytes_high, claims.problem, claims.blocks)),
        claims.balance(ROOMY.figure),
        *map(_swept, (claims.small_first, claims.n_chance, claims.proxy_hits, claims.proxy_delay)),
        claims.premise(MAIN.figure),
    ),
    exhibits=EXHIBITS,
    headline=Headline(
        "The three policies take the byte hit ratio from {bytes_before:.0%} to {bytes_after:.0%}, and the "
        "hit ratio from {hits_before:.0%} to {hits_after:.0%}. With disks twice as large, they give "
        "{bytes_double:.0%} and {hits_double:.0%}.",
        {
            "bytes_before": MAIN.figure("alike", BYTES),
            "bytes_after": MAIN.figure("n-chance", BYTES),
            "hits_before": MAIN.figure("alike", HITS),
            "hits_after": MAIN.figure("n-chance", HITS),
            "bytes_double": DOUBLE.figure("n-chance", BYTES),
            "hits_double": DOUBLE.figure("n-chance", HITS),
        },
        claim="In a cache made of the clients' disks, three policies that favour large files raise the byte "
        "hit ratio and keep the hit ratio.",
        parts=_MAIN_CLAIMS,
        chart=CHART,
    ),
)
