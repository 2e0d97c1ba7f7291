"""Where Tulip's gain appears, over the conditions that the paper does not give."""

from cachebed.papers.model import Curve, Drawing, LabRun, Listing, Panel, Quantity
from cachebed.papers.tulip.claims import ALL, HITS, less, of_hits
from cachebed.papers.tulip.runs import LARGE_PAGES, MAP, ONE_OFFS, RATES, SHORT

_DISKS = {"hdd-2002": "The paper's disk", "native": "A disk of 0.1 ms"}
_HEADER = (
    "Hit ratio",
    "Hits from disk",
    "Busiest disk's use",
    "dm-nlc saves",
    "dm-lc saves",
    "dm-lc, on hits",
    "Local caching saves",
)
_COLUMNS = (
    "The first three figures are plain hashing's. The last column sets dm-lc against dm-nlc. No disk fills, "
    "so local caching costs no hits here, unlike in the paper."
)


def _cells(run: LabRun) -> tuple[str | Quantity, ...]:
    def saves(arm: str, path: str = ALL, than: str = "hash") -> Quantity:
        return Quantity(less(run.figure, path, arm, than), "%")

    is_modelled = run.settings.get("profile") != "native"  # virtual time does not measure a native disk's use
    has_nlc = "dm-nlc" in run.arms
    return (
        Quantity(run.figure("hash", "hit_ratio"), "%"),
        Quantity(of_hits(run.figure, "hash", "disk"), "%"),
        Quantity(run.figure("hash", "disk.busiest"), "%") if is_modelled else "not measured",
        saves("dm-nlc") if has_nlc else "not run",
        saves("dm-lc"),
        saves("dm-lc", HITS),
        saves("dm-lc", than="dm-nlc") if has_nlc else "not run",
    )


def _curve(profile: str, rate: int) -> Curve:
    runs = (MAP[profile, rate, one_off] for one_off in ONE_OFFS)
    points = tuple((run.figure("hash", "hit_ratio"), less(run.figure, ALL, "dm-lc")) for run in runs)
    return Curve(f"{rate} requests a second", points)


GAIN = (
    Drawing(
        "The gain over hit ratio and load",
        "How much less mean latency dm-lc has than plain hashing, on all requests to the small web. The "
        "fast disk runs only at the greatest load, since it is nearly idle even there.",
        tuple(
            Panel(
                "Plain hashing's hit ratio",
                "Latency saved",
                "%",
                tuple(_curve(profile, rate) for rate in RATES[profile]),
                x_unit="%",
                title=title,
            )
            for profile, title in _DISKS.items()
        ),
    ),
    Listing(
        "The savings by hit ratio and load",
        f"{_COLUMNS} A disk whose use is over 100% falls behind. Its queue grows for as long as the run "
        "lasts, and the saving with it. Near 99% hits the mean is a few milliseconds, so real CPU time "
        "would shrink the saving.",
        ("Disk", "Requests a second", *_HEADER),
        tuple((profile, str(rate), *_cells(run)) for (profile, rate, _), run in MAP.items()),
    ),
    Listing(
        "The gain with larger pages",
        f"The small web, with the paper's disk and 100 requests a second. {_COLUMNS}",
        ("Files in a page", *_HEADER),
        (("4", *_cells(SHORT)), ("16", *_cells(LARGE_PAGES))),
    ),
)
