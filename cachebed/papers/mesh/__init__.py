"""The simulation of "Improving Web Access Efficiency Using P2P Proxies", on real proxies."""

from collections.abc import Callable
from itertools import pairwise

from cachebed.analysis import rule
from cachebed.papers.mesh.claims import (
    HITS,
    MEAN,
    TITLE,
    delay_checks,
    hits_alone,
    hits_together,
    speed_up,
    with_reach_as_reason,
    worth_is_faster,
)
from cachebed.papers.model import (
    Curve,
    Drawing,
    Headline,
    LabRun,
    Listing,
    Panel,
    Paper,
    Quantity,
    SimulatorRun,
    Trial,
)
from cachebed.scenario.claims import Claim, Measure

_MODES = ("individual", "cooperative")


def _short(name: str, arms: tuple[str, ...], cache: float, **settings: str) -> LabRun:
    """The paper's proxies and documents. The warm-up has 1.5 requests for each place in a cache."""
    warmup = round(1.5 * 64 * cache * 10_000)
    return LabRun(
        name=name,
        scenario="mesh",
        arms=arms,
        settings={"cache": f"{cache:.1%}", "warmup": str(warmup), "requests": str(warmup + 4000), **settings},
        half={"requests": str(warmup + 2000)},  # a shorter warm-up would leave the caches part empty
        requests_per_s=380 if "cooperative" in arms else 900,
    )


FULL = LabRun(name="full", scenario="mesh", arms=(*_MODES, "untouched", "worth"), requests_per_s=280)
_BY_CACHE = {0.005: _short("smaller", _MODES, 0.005), 0.01: FULL, 0.02: _short("larger", _MODES, 0.02)}
_UNIFORM = _short("uniform", ("individual",), 0.01, zipf="0")


REACH = SimulatorRun(name="reach", function="cachebed.papers.mesh.reach:by_reach", seeds=5)


def _by_either_reading(claim: Callable[..., Claim]) -> Claim:
    untouched = claim(FULL.figure, "untouched").measure
    return claim(FULL.figure).across("lending a copy", "a use of it", {"no use of it": untouched})


def _grows_with_cache(text: str, source: str, gain: Callable[[LabRun, LabRun, str], Measure]) -> Claim:
    first, *rest = (gain(*step, arm) for step in pairwise(_BY_CACHE.values()) for arm in _MODES)
    text += ", alone and with cooperation (the least gain from doubling it)."
    return rule.better(text, first.min(*rest), source)


def _simulation_agrees() -> Claim:
    def gap(arm: str) -> Measure:
        return abs(FULL.figure("cooperative", HITS) - REACH.figure(arm, HITS))

    text = "A simulation with a reach of 6 hops has the real proxies' hit ratio, within 2 points."
    claim = Claim(text, gap("6-hops"), at_most=0.02, unit="points", checks_lab=True)
    return claim.controlled("with no cooperation in the simulation", gap("alone"))


def _over_cache(y_label: str, unit: str, path: str, paper: dict[str, float]) -> tuple[Panel]:
    curves = tuple(
        Curve(
            arm,
            tuple((cache, run.figure(arm, path)) for cache, run in _BY_CACHE.items()),
            paper=((0.01, paper[arm]),) if arm in paper else (),
        )
        for arm in _MODES
    )
    return (Panel("Share of the documents that each proxy holds", y_label, unit, curves, x_unit="%"),)


def _row(label: str, run: LabRun, arm: str, ours: bool = False) -> tuple[str | Quantity | Trial, ...]:
    claims = (hits_together(run.figure, arm), speed_up(run.figure, arm))
    return (
        label,
        *(Quantity(claim.measure, claim.unit) if ours else Trial(claim) for claim in claims),
        Quantity(run.figure(arm, MEAN), "ms"),
        Quantity(run.figure(arm, "mesh.messages_per_request")),
    )


_COLUMNS = ("Hit ratio", "Longer alone", "Mean response", "Messages")
_MAIN_CLAIMS = (
    with_reach_as_reason(_by_either_reading(hits_together), FULL.figure),
    _by_either_reading(speed_up),
)
_FIGURE_4 = Drawing(
    "Figure 4",
    "Hit ratio by cache size, with each proxy on its own (individual) and with cooperation.",
    _over_cache("Hit ratio", "%", HITS, {"individual": 0.07, "cooperative": 0.57}),
)
_TIES = Listing(
    "Ties at seven hops",
    "A copy seven hops away arrives at the same moment as the origin's, and the paper does not say which "
    "counts. Such a hit saves no time, so it changes the hit ratio and not the response. The paper has 57%.",
    ("Lending a copy", "Real proxies, 6 hops", "Simulated, 6 hops", "Simulated, 7 hops"),
    tuple(
        (
            label,
            Quantity(FULL.figure(arm, HITS), "%"),
            *(Quantity(REACH.figure(f"{hops}-hops{suffix}", HITS), "%") for hops in (6, 7)),
        )
        for label, arm, suffix in (
            ("Counts as a use", "cooperative", ""),
            ("Does not", "untouched", "-untouched"),
        )
    ),
)

PAPER = Paper(
    name="mesh",
    title=TITLE,
    about="Each proxy is linked to a few neighbours. On a miss it searches the other proxies, hop by hop, "
    "while it also asks the origin, and the first answer wins. The paper simulates 64 proxies on a grid, "
    "first each on its own and then cooperating.",
    size="The main run has the paper's size: 64 proxies, 10,000 documents and 200,000 requests. At the cache "
    "sizes of 0.5% and 2%, only the number of requests is smaller, by factors of 23 and 9.",
    conditions=(
        ("Proxies", "64 simulated ones, on a grid", "64 real ones, on an 8 by 8 grid"),
        ("One-way delays", "100 ms to the proxy, 200 ms a hop, 1,500 ms to the origin", "The same"),
        ("Documents", "10,000 of one size, with Zipf popularity 0.7", "The same, of 1,000 bytes"),
        (
            "Requests",
            "200,000, of which 50,000 warm up. No rate is given.",
            "The same, at 100 a second. News of a copy takes time to spread, so a link can be out of date.",
        ),
        (
            "Cache size",
            "1% of the documents by default. The text does not list the sizes in Figures 4 and 5.",
            "0.5%, 1% and 2%. The 7%, the 57% and the 38% are judged at 1%. The other two sizes measure "
            "4,000 requests, once the caches are full. Their check at half the size measures 2,000.",
        ),
        (
            "Lending a copy",
            "Replacement is plain LRU. Whether lending a copy to another proxy counts as a use is not said.",
            "It counts, since Section 2 has a proxy serve its clients and its peers alike. The other reading "
            "is in a table, at the same size.",
        ),
        (
            "Who keeps a copy",
            "Proxies on the way may, by a policy of their own. The simulation's policy is not given.",
            "Only the proxy whose client asked, as Section 3 describes no other copying.",
        ),
        (
            "Search",
            "It races the origin. No limit on hops is given.",
            "It races the origin, for 6 hops. At 7 the origin is as fast.",
        ),
        (
            "Answer to a search",
            "A distance, and then the document is asked for (Section 2.4); yet one round trip in Section 3",
            "The document itself, in one round trip",
        ),
        (
            "Response time",
            "To the first byte, with no overheads",
            "To the first byte. Each proxy opens 4 connections to the origin ahead of need, so that few "
            "misses wait for a handshake.",
        ),
        (
            "What counts as a hit",
            "Not defined",
            "A request that any proxy answers before the origin does, or that shares a download which its "
            "proxy has under way",
        ),
    ),
    runs=(*_BY_CACHE.values(), _UNIFORM, REACH),
    confirmation=LabRun(
        name="confirmation",
        scenario="mesh",
        arms=_MODES,
        settings={"side": "4", "documents": "1000", "requests": "1600", "warmup": "600", "rate": "50"},
        seeds=1,
        requests_per_s=400,
    ),
    claims=(
        hits_alone(FULL.figure).controlled(
            "with all documents equally popular", _UNIFORM.figure("individual", HITS)
        ),
        *_MAIN_CLAIMS,
        _grows_with_cache(
            "A larger cache raises the hit ratio",
            "Figure 4",
            lambda small, large, arm: large.figure(arm, HITS) / small.figure(arm, HITS) - 1,
        ),
        _grows_with_cache(
            "A larger cache shortens the mean response",
            "Figure 5",
            lambda small, large, arm: 1 - large.figure(arm, MEAN) / small.figure(arm, MEAN),
        ),
        worth_is_faster(FULL.figure),
        *delay_checks(FULL.figure),
        _simulation_agrees(),
    ),
    exhibits=(
        _FIGURE_4,
        Drawing(
            "Figure 5",
            "Mean time to the first byte, by cache size.",
            _over_cache("Mean response time", "ms", MEAN, {}),
        ),
        _TIES,
        Listing(
            "Lending and copying",
            "At the paper's full size. The first row is judged as the paper's, and the second is the other "
            "reading of its text. The third is our own rule, so the paper's figures do not apply to it. The "
            "second figure is how much longer a response takes alone (the paper: 38%). Messages are "
            "those between proxies, for each request.",
            ("The mesh", *_COLUMNS),
            (
                _row("Lending a copy refreshes its LRU place", FULL, "cooperative"),
                _row("Lending leaves its place as it is", FULL, "untouched"),
                _row("Only copies that save the most hops are kept (worth)", FULL, "worth", ours=True),
            ),
        ),
        Listing(
            "Cache size",
            "The paper's 57% and 38%, tried at each cache size. Its text gives the 38% for 1%, and names "
            "no size for the 57%.",
            ("Each proxy holds", *_COLUMNS),
            tuple(_row(f"{cache:.1%}", run, "cooperative") for cache, run in _BY_CACHE.items()),
        ),
    ),
    headline=Headline(
        "Cooperation takes the hit ratio from {alone:.1%} to {together:.1%}, and a response takes "
        "{slower:.0%} longer without it.",
        {
            "alone": hits_alone(FULL.figure).measure,
            "together": hits_together(FULL.figure).measure,
            "slower": speed_up(FULL.figure).measure,
        },
        claim="When 64 small proxies search each other's caches, they answer 57% of requests. Alone, a "
        "response takes 38% longer.",
        parts=_MAIN_CLAIMS,
        chart=_FIGURE_4,
    ),
)
