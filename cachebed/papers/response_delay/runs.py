"""What is run. Cache sizes are in the paper's MB, and each run scales them to its log."""

from collections.abc import Iterable

from cachebed.papers.model import LabRun, SimulatorRun
from cachebed.papers.response_delay.sweeps import SECTION_6, SHUFFLED, STRICT
from cachebed.simulation.claims import PAPER_POLICIES, Point, under

PAPER_SIZES = (40, 60, 80, 200)  # those that its text names. Every log is judged at all four.
DRAWN_SIZES = (10, 20, 40, 60, 80, 120, 200)
SWEPT_SIZES = (*DRAWN_SIZES, 400, 800, 1600)
SMALL_FIT = 60  # from this size up, a cache holds every small object
ENDS = (PAPER_SIZES[0], PAPER_SIZES[-1])
MISLED = ("delay", "accumulative", "gdsf-delay")


def at(run: SimulatorRun, part: str, size: int) -> Point:
    return under(f"{part}.{size}MB", run.figure)


def _sweep(
    name: str, policies: Iterable[str], sizes: Iterable[int], *, real: bool, seeds: int = 3, **settings: str
) -> SimulatorRun:
    return SimulatorRun(
        name=name,
        seeds=seeds,
        function=f"cachebed.papers.response_delay.sweeps:{'on_trace' if real else 'on_synthetic'}",
        settings={
            "policies": ",".join(policies),
            "sizes": ",".join(map(str, sizes)),
            "admission": SECTION_6,
            **settings,
        },
        needs_trace=real,
    )


HALVES = _sweep(
    "halves",
    (*PAPER_POLICIES, "gdsf", "gdsf-delay", *(policy + SHUFFLED for policy in MISLED)),
    SWEPT_SIZES,
    real=True,
    seeds=5,
    objects="half",
)
STRICT_HALVES = _sweep(
    "halves-strict", PAPER_POLICIES, PAPER_SIZES, real=True, seeds=5, objects="half", admission=STRICT
)
WHOLE = _sweep("whole", PAPER_POLICIES, PAPER_SIZES, real=True, seeds=1)
SYNTHETIC = _sweep("synthetic", PAPER_POLICIES, DRAWN_SIZES, real=False)
_FLAT = {"zipf": "0", "scatter": "2"}
FLAT = _sweep("flat-scattered", PAPER_POLICIES, PAPER_SIZES, real=False, seeds=5, **_FLAT)
FLAT_STRICT = _sweep(
    "flat-strict", PAPER_POLICIES, PAPER_SIZES, real=False, seeds=5, **_FLAT, admission=STRICT
)
# What the paper does not say of its log. Each completes "the log is".
OTHER_LOGS = {
    "synthetic": SYNTHETIC,
    **{
        text: _sweep(name, PAPER_POLICIES, PAPER_SIZES, real=False, seeds=SYNTHETIC.seeds, **{setting: value})
        for text, name, setting, value in (
            ("synthetic with Zipf 0.6", "less-skewed", "zipf", "0.6"),
            ("synthetic with Zipf 1.0", "skewed", "zipf", "1.0"),
            ("synthetic with no scatter", "exact", "scatter", "0"),
            ("synthetic with scatter 2", "scattered", "scatter", "2"),
            ("synthetic with an overhead of 2 s", "distant", "overhead_s", "2"),
            ("flat in popularity", "flat-popularity", "zipf", "0"),
        )
    },
    "flat with scatter 2": FLAT,
    "flat with scatter 2 under strict admission": FLAT_STRICT,
}

# A fortieth of the scenario's requests, pages and cache at the paper's scale, and a tenth of its rate.
LIVE = LabRun(
    name="live",
    scenario="policies",
    arms=PAPER_POLICIES,
    settings={"rate": "20", "duration": "570s", "pages": "2500", "cache": "2MB"},
    half={"duration": "285s", "pages": "1250", "cache": "1MB"},
    requests_per_s=850,
)
CONFIRMATION = LabRun(
    name="confirmation",
    seeds=1,
    scenario="policies",
    arms=("lru", "accumulative"),
    settings={"rate": "80", "duration": "35s", "pages": "2000", "cache": "2MB"},
)
