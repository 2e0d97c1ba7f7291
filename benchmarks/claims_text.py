"""The words of docs/claims.md, and of the README's lines. They were written for the kept figures."""

from typing import NamedTuple

from cachebed.analysis.rule import Label
from cachebed.papers import response_delay
from cachebed.papers.client_cluster import runs as cluster
from cachebed.papers.client_cluster.claims import gain
from cachebed.papers.client_cluster.simulated import figures_of
from cachebed.papers.mesh import FULL, REACH
from cachebed.papers.p2p_policies import runs as p2p
from cachebed.papers.tulip import runs as tulip
from cachebed.papers.tulip.claims import HITS, less
from cachebed.papers.tulip.prices import most_saved, unqueued_hit_ms
from cachebed.scenario.claims import Measure

OPENING = """\
# The papers' claims

Five papers proposed the systems in cachebed, and only simulated them. We repeat their experiments, mostly
in [virtual time](method/virtual.md). Their logs are not public, so a claim that fails here may have held on
their data. The *hit ratio* is the share of requests that a cache answers, and the *byte hit ratio* is the
share of bytes.

One rule judges every claim. A paper's number may be off by a fifth, either way, and a gain must be at least
1%. Our figure *matches* if its whole 95% interval meets that, and *misses* if none of it does. Where a paper
leaves a condition open, we try several values. A claim in two parts gets the worse label.

| label | our figure |
|---|---|
| reproduced | matches at our settings, and misses at no other |
| reproduced only if | matches at some values, and misses at others |
| contradicted | misses at our settings, and matches at no other |
| too noisy to tell | does neither, or fails a cross-check |"""

CLOSING = """\
## What was fixed in advance

Of the {claims} claims, {again} rest on figures that were measured and seen before this rule
was fixed, with a simpler model of TCP. They were only judged again, and include all those on Tulip, the mesh
and the size-aware policies. The others were run after their bounds were committed, though we had seen earlier
versions of those runs.

Each run stores a fingerprint of the rule and of its claims' bounds. If either changes, a test fails until
the run is made again on new seeds:

```sh
./lab reproduce tulip --scale paper --only hotspot --seed 6 --out again
python -m benchmarks.claims again    # merges that run, and writes this page and its appendices
```
"""


class Story(NamedTuple):
    """`why` and `line` have placeholders, as a claim's reason does. `why` has a line for each paragraph."""

    system: str
    label: Label  # of the main claim. The page is not written if the figures give another.
    why: str
    line: str  # for the README
    figures: dict[str, Measure]
    condition: str = ""  # follows the label


_REAL_LOG = figures_of("trace", run=cluster.TRACE)

STORIES = {
    "client-cluster": Story(
        "Client-cluster",
        "contradicted",
        "The claim on bytes is reproduced. That on hits misses, but it depends on the workload. Ours has "
        "1/40 of the paper's size and is fitted to the bytes that its proxy saves alone, which leaves no "
        "room for 10 points. Fitted to its hits, a simulation gains {by_hits:.0f}. On a real log the gain is "
        "{real_hits:.1f} points of hits and {real_bytes:.1f} of bytes.\nThe paper also has the Stations' "
        "loads deviate by under 4%, which is more even than hashing allows. Its ring gives {ring:.0%}, and "
        "equal zones give {few:.0%} to {many:.0%}.",
        "keeping large files on the clients' spare disks raises the bytes that a proxy saves from "
        "{before:.0%} to {after:.0%}, as claimed. The hit ratio gains {hits:.0f} points on our workload, not "
        "10.",
        {
            "by_hits": gain(figures_of("within13"), "hit_ratio") * 100,
            "real_hits": gain(_REAL_LOG, "hit_ratio") * 100,
            "real_bytes": gain(_REAL_LOG, "byte_hit_ratio") * 100,
            "ring": cluster.HASHING.figure("100", "ring"),
            "few": cluster.HASHING.figure("100", "equal"),
            "many": cluster.HASHING.figure("300", "equal"),
            "before": cluster.MAIN.figure("proxy", "byte_hit_ratio"),
            "after": cluster.MAIN.figure("cluster", "byte_hit_ratio"),
            "hits": gain(cluster.MAIN.figure, "hit_ratio") * 100,
        },
    ),
    "p2p-policies": Story(
        "Size-aware policies",
        "contradicted",
        "The policies cut large files into blocks, evict small files first, and move a block before evicting "
        "it (n-chance). The gain in bytes is reproduced, but small files pay for it. Hashing overfills some "
        "clients' disks while others have room: with blocks placed evenly, the hit ratio is {even:.0%}. With "
        "the larger disks, the change in hits is too noisy to tell.",
        "in a cache made of the clients' disks, favouring large files saves more bytes, as claimed. But on "
        "tight disks the hit ratio falls from {before:.0%} to {after:.0%}.",
        {
            "even": p2p.MAIN.figure("even", "hit_ratio"),
            "before": p2p.MAIN.figure("alike", "hit_ratio"),
            "after": p2p.MAIN.figure("n-chance", "hit_ratio"),
        },
    ),
    "response-delay": Story(
        "Response delay",
        "reproduced only if",
        "The policy ignores popularity, so on a real log it keeps slow files that few ask for again. The "
        "paper made its repeats by reissuing requests, which may have left all files equally popular. Even "
        "then, download times must vary widely. Its closest rival there is the paper's second policy, "
        "accumulative.",
        "keeping the files that were slowest to download cuts waiting only if all are equally popular. On a "
        "real log, users wait up to {longer:.0%} longer than with the best other policy.",
        {"longer": response_delay.PAPER.headline.figures["real"] - 1},
        " popularity is flat",
    ),
    "mesh": Story(
        "Proxy mesh",
        "reproduced",
        "Ties explain the gap in hits. A copy seven hops away arrives just as the origin's does, so our "
        "proxies search only six. Counting those ties, a simulation gives {touched:.0%} or {untouched:.0%}, "
        "by whether lending a copy counts as using it. The paper's 7% for a lone proxy is contradicted.",
        "64 small proxies that search each other's caches raise the hit ratio from {alone:.0%} to "
        "{together:.0%}, much as claimed.",
        {
            "touched": REACH.figure("7-hops", "hit_ratio"),
            "untouched": REACH.figure("7-hops-untouched", "hit_ratio"),
            "alone": FULL.figure("individual", "hit_ratio"),
            "together": FULL.figure("cooperative", "hit_ratio"),
        },
    ),
    "tulip": Story(
        "Tulip",
        "contradicted",
        "Misses make up most of the wait, and Tulip cannot speed them up. Nor do the paper's own costs give "
        "its figure: with the least loss of hits that it reports, no hit ratio saves over "
        f"{most_saved(1):.0%}.\n"
        "On hits alone we do save {hits:.0%}, but about half of that is queueing at the baseline's disks. "
        "Without queues it is {unqueued:.0%}. With no local copies it is {nlc_unqueued:.0%}, not {nlc:.0%}.",
        "storing related files together makes hits faster, but the claimed 69% cut in mean latency is not "
        "reproduced, since misses dominate it.",
        {
            "hits": less(tulip.MAIN.figure, HITS, "dm-lc"),
            "nlc": less(tulip.MAIN.figure, HITS, "dm-nlc"),
            **{
                name: 1 - unqueued_hit_ms(tulip.MAIN.figure, arm) / unqueued_hit_ms(tulip.MAIN.figure, "hash")
                for name, arm in (("unqueued", "dm-lc"), ("nlc_unqueued", "dm-nlc"))
            },
        },
    ),
}
