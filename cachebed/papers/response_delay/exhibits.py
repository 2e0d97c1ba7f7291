"""The paper's figures, and tables that show where its claims hold."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from cachebed.papers.model import Curve, Drawing, Listing, Panel, Quantity, SimulatorRun, Trial
from cachebed.papers.response_delay import logs
from cachebed.papers.response_delay.claims import papers_claims, small_accumulative
from cachebed.papers.response_delay.runs import (
    DRAWN_SIZES,
    ENDS,
    FLAT,
    HALVES,
    LIVE,
    PAPER_SIZES,
    SMALL_FIT,
    SWEPT_SIZES,
    SYNTHETIC,
    WHOLE,
    at,
)
from cachebed.papers.response_delay.sweeps import SIZE_CLASSES
from cachebed.scenario.claims import Claim, Measure
from cachebed.simulation.claims import PAPER_POLICIES, Point, over_the_best

_LOGS = {"Real log, halves": HALVES, "Synthetic log": SYNTHETIC}
_PARTS = {"all": "all objects", "small": "small objects alone", "large": "large objects alone"}
_Axis = tuple[str, str, Callable[[Point, str], Measure]]  # its label, its unit, and a policy's value
_TOTAL: _Axis = "Total delay", "s", lambda of, policy: of(policy, "total_delay_s")
_HITS: _Axis = "Hit ratio", "%", lambda of, policy: of(policy, "hit_ratio")
_NORMALISED: _Axis = "Normalised delay", "s", lambda of, policy: of(policy, "normalised_delay_s")
_INVERSE: _Axis = (
    "Inverse normalised delay",
    "hits a second",
    lambda of, policy: Measure("/", (1.0, of(policy, "normalised_delay_s"))),
)
_FIGURES = {
    "Figure 5": ("all", _TOTAL),
    "Figure 6": ("all", _HITS),
    "Figure 7": ("all", _NORMALISED),
    "Figure 8": ("all", _INVERSE),
    "Figure 9": ("small", _TOTAL),
    "Figure 10": ("small", _HITS),
    "Figure 11": ("small", _NORMALISED),
    "Figure 12": ("large", _TOTAL),
    "Figure 13": ("large", _HITS),
    "Figure 14": ("large", _NORMALISED),
    "Figure 15": ("large", _INVERSE),
}


def _over_sizes(title: str, part: str, axis: _Axis) -> Drawing:
    label, unit, value = axis
    sizes = [size for size in DRAWN_SIZES if part != "small" or size <= 80]

    def panel(name: str, run: SimulatorRun) -> Panel:
        curves = tuple(
            Curve(policy, tuple((float(size), value(at(run, part, size), policy)) for size in sizes))
            for policy in PAPER_POLICIES
        )
        log_y = axis is _NORMALISED  # a policy that seldom hits is far above the rest
        return Panel("Cache size, at the paper's scale", label, unit, curves, "MB", log_y=log_y, title=name)

    return Drawing(
        title, f"{label} by cache size, on {_PARTS[part]}.", tuple(map(panel, _LOGS, _LOGS.values()))
    )


def _object_sizes() -> Drawing:
    curves = tuple(
        Curve(name, tuple((each, run.figure("log", f"size_classes.{each}")) for each in SIZE_CLASSES))
        for name, run in _LOGS.items()
    )
    return Drawing(
        "Figure 4", "Requests by the size of their object.", (Panel("Size", "Requests", "%", curves, "KB"),)
    )


def _logs() -> Listing:
    def row(title: str, path: str, unit: str, paper: str, per: int = 1) -> tuple[str | Quantity, ...]:
        runs = (WHOLE, HALVES, SYNTHETIC)
        return title, paper, *(Quantity(run.figure("log", path) / per, unit) for run in runs)

    return Listing(
        "The logs",
        "The real log's requests and bytes identify the trace that was given.",
        ("", "The paper's", "Real log, whole", *_LOGS),
        (
            row("Requests", "all.requests", "", f"{logs.REQUESTS:,}"),
            row("Bytes requested", "all.bytes", "MB", f"{logs.BYTES / logs.MB:,.0f} MB", logs.MB),
            row("Distinct objects", "all.objects", "", "not given"),
            row("Their bytes", "all.distinct_bytes", "MB", "not given", logs.MB),
            row("Bytes of distinct small objects", "small.distinct_bytes", "MB", "40 to 60 MB", logs.MB),
            row("Hit ratio of an infinite cache", "all.infinite_hit_ratio", "%", "not given"),
            row("Cache sizes, over the paper's", "all.cache_scale", "times", "1"),
            row("The same, for small objects alone", "small.cache_scale", "times", "1"),
        ),
    )


def _trial(claim: Claim) -> Trial | str:
    part, size, _ = next(claim.measure.figures()).path.split(".")
    if part == "small" and int(size.removesuffix("MB")) >= SMALL_FIT:
        return "all fit"
    return Trial(replace(claim, control=None, reasons=()))


def _claims(run: SimulatorRun, sizes: tuple[int, ...] = PAPER_SIZES) -> list[Claim]:
    return [*papers_claims(run, sizes), small_accumulative(run, sizes[0])]


def _side_by_side(title: str, caption: str, columns: dict[str, Sequence[Claim]]) -> Listing:
    rows = tuple((row[0].text, *map(_trial, row)) for row in zip(*columns.values(), strict=True))
    return Listing(title, caption, ("Claim", *columns), rows)


def _whole_log() -> Listing:
    return _side_by_side(
        "The claims on the whole log",
        "The halves are judged. The whole log is twice their size, and has no seeds.",
        {"Real log, halves": _claims(HALVES), "Real log, whole": _claims(WHOLE)},
    )


def _by_size() -> Listing:
    return _side_by_side(
        "The real log, one cache size at a time",
        f"Sizes are at the paper's scale. Its own claims are for {ENDS[0]} to {ENDS[1]} MB, and each is "
        "judged at its worst size there.",
        {f"{size} MB": _claims(HALVES, (size,)) for size in SWEPT_SIZES if size not in (60, 120)},
    )


def _against_lru(title: str, run: SimulatorRun) -> Panel:
    def over(policy: str, size: int) -> Measure:
        of = at(run, "all", size)
        return of(policy, "total_delay_s") / of("lru", "total_delay_s")

    curves = tuple(
        Curve(policy, tuple((float(size), over(policy, size)) for size in PAPER_SIZES))
        for policy in PAPER_POLICIES
    )
    return Panel("Cache size, at the paper's scale", "Total wait, over LRU's", "", curves, "MB", title=title)


CHART = Drawing(
    "The main claim",
    "Total wait under each policy, over LRU's. Lower is better.",
    (_against_lru("A real log", HALVES), _against_lru("Flat popularity, scattered download times", FLAT)),
)


def _two_totals() -> Listing:
    def row(title: str, name: str, log: str, run: SimulatorRun) -> tuple[str | Quantity | Trial, ...]:
        points = [at(run, "all", size) for size in PAPER_SIZES]
        first, last = points[0], points[-1]
        return (
            title,
            log,
            Quantity(last("delay", name), "s"),
            Quantity(last("lru", name), "s"),
            Quantity(over_the_best("delay", PAPER_POLICIES, name, *points), "times"),
            Quantity(last("delay", name) / first("delay", name), "times"),
        )

    totals = {
        "Nothing, as in equations 14 and 15": "total_delay_s",
        "n times its download time, where n counts hits": "pseudo_code_s",
        "The same, where n counts every request": "pseudo_code_every_request_s",
    }
    return Listing(
        "If hits are charged, as in the pseudo-code",
        "The paper's equations charge misses alone. Its pseudo-code charges a hit more than a miss, which "
        "favours the policy that hits least and is no time that a client waits. Its text says that the "
        "total falls as the cache grows, so the last column is below 1 for a total that fits its Figure 5.",
        (
            "A hit costs",
            "Log",
            f"delay, {ENDS[1]} MB",
            f"LRU, {ENDS[1]} MB",
            "delay over the best other",
            f"delay, {ENDS[1]} MB over {ENDS[0]} MB",
        ),
        tuple(row(*total, *log) for total in totals.items() for log in _LOGS.items()),
    )


def _live() -> Listing:
    columns = {
        "Hit ratio, live": ("live.hit_ratio", "%"),
        "simulated": ("simulated.hit_ratio", "%"),
        "instant": ("instant.hit_ratio", "%"),
        "Total delay, live": ("live.total_delay_s", "s"),
        "simulated ": ("simulated.total_delay_s", "s"),
        "instant ": ("instant.total_delay_s", "s"),
    }
    return Listing(
        "The real proxy beside the simulator",
        "Simulated is given the proxy's arrivals and download times, and lets downloads overlap. Instant is "
        "the model of the other runs: a download ends before the next request, and an object keeps its first "
        "download time, although a first download may also have had to open a connection.",
        ("Policy", *map(str.strip, columns)),
        tuple(
            (arm, *(Quantity(LIVE.figure(arm, path), unit) for path, unit in columns.values()))
            for arm in LIVE.arms
        ),
    )


EXHIBITS: tuple[Drawing | Listing, ...] = (
    _logs(),
    _object_sizes(),
    *(_over_sizes(title, *shown) for title, shown in _FIGURES.items()),
    _two_totals(),
    _whole_log(),
    _by_size(),
    _live(),
)
