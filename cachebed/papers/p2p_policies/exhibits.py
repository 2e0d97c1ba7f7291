"""The abstract has no figure or table to redraw. These show where its claims start to hold."""

from collections.abc import Callable, Mapping, Sequence

from msgspec.structs import replace

from cachebed.papers.model import Curve, Drawing, LabRun, Listing, Panel, Quantity, Trial
from cachebed.papers.p2p_policies import claims
from cachebed.papers.p2p_policies.claims import AVAILABLE, BYTES, HITS, LATENCY, OWN_HITS, Figure
from cachebed.papers.p2p_policies.runs import BY_CHANCES, BY_QUOTA, CENTRAL, DOUBLE, EVEN, MAIN, STEPS, evenly
from cachebed.scenario.claims import Claim

_RATIOS = {HITS: "Hit ratio", BYTES: "Byte hit ratio", AVAILABLE: "Availability of large objects"}
_WITH_EVEN = {quota: run for quota, run in BY_QUOTA.items() if "even" in run.arms}
_ROWS: dict[str, Callable[[Figure], Claim]] = {
    "Blocks raise the byte hit ratio": claims.blocks,
    "Blocks lower the deviation of stored bytes": claims.balance,
    "Small-first raises availability": claims.small_first,
    "n-chance raises availability": claims.n_chance,
    "All three raise the byte hit ratio": claims.together,
    "The byte hit ratio is high": claims.bytes_high,
    "All three keep the hit ratio": claims.keeps_hits,
}
_HASH_ROWS = {
    "Treating objects alike hurts the byte hit ratio most": claims.problem,
    **_ROWS,
    "The proxy answers more requests itself": claims.proxy_hits,
    "With the proxy, latency falls": claims.proxy_delay,
}


def _arm_row(label: str, run: LabRun, arm: str) -> tuple[str | Quantity, ...]:
    return (
        label,
        *(Quantity(run.figure(arm, path), "%") for path in (HITS, BYTES)),
        "" if arm.endswith("alike") else Quantity(run.figure(arm, AVAILABLE), "%"),
        Quantity(run.figure(arm, OWN_HITS), "%") if arm in CENTRAL else "",
        Quantity(run.figure(arm, LATENCY), "ms"),
    )


def _arms() -> Listing:
    infinite = (Quantity(MAIN.figure("alike", f"infinite.{path}"), "%") for path in (HITS, BYTES))
    return Listing(
        "The arms at the judged point",
        "Arm alike keeps every object whole on one Station, and evicts the least recently used. Arms blocks, "
        "small-first and n-chance each add one policy to the one before. The two central arms put the same "
        "proxy before alike and n-chance. The even arms store each block on the least full of three "
        "Stations, which the paper does not do. Availability is the share of repeat requests for large "
        "objects that hit.",
        ("Arm", *_RATIOS.values(), "The proxy's own hit ratio", "Mean latency"),
        (
            *(_arm_row(arm, MAIN, arm) for arm in MAIN.arms),
            *(_arm_row(f"n-chance, with n = {n}", run, "n-chance") for n, run in BY_CHANCES.items()),
            ("an infinite cache", *infinite, "", "", ""),
        ),
    )


def _curves() -> Drawing:
    def panel(path: str, placement: str, runs: Sequence[LabRun], read: Callable[[LabRun], Figure]) -> Panel:
        curves = tuple(
            Curve(arm, tuple((run.figure("alike", "room"), read(run)(arm, path)) for run in runs))
            for arm in (EVEN if path == AVAILABLE else STEPS)
        )
        return Panel("Disks over the objects' bytes", _RATIOS[path], "%", curves, log_x=True, title=placement)

    return Drawing(
        "The policies over the quota",
        "Each policy is added to those before it. The claims are judged at the second point from the left.",
        (
            *(
                panel(path, "the paper's placement", [*BY_QUOTA.values()], lambda run: run.figure)
                for path in _RATIOS
            ),
            *(panel(path, "even placement", [*_WITH_EVEN.values()], evenly) for path in _RATIOS),
        ),
    )


def _sweep(
    placement: str,
    caption: str,
    rows: Mapping[str, Callable[[Figure], Claim]],
    figures: Mapping[str, Figure],
) -> Listing:
    def facts(label: str, path: str, unit: str) -> tuple[str | Quantity, ...]:
        return (label, *(Quantity(figure("n-chance", path), unit) for figure in figures.values()))

    def trials(label: str) -> tuple[str | Trial, ...]:
        at_each = map(rows[label], figures.values())
        return (label, *(Trial(replace(claim, control=None, reasons=())) for claim in at_each))

    return Listing(
        f"Each claim over the quota, with {placement}",
        caption,
        ("Each Station's quota", *figures),
        (
            facts("Disks over the objects' bytes", "room", "times"),
            facts("Repeat requests for large objects in a run", "large.repeats", "requests"),
            *map(trials, rows),
        ),
    )


def _steps(path: str) -> Panel:
    names = dict(zip(STEPS, ("no policy", "+ blocks", "+ small first", "+ n-chance"), strict=True))
    curves = tuple(
        Curve(label, tuple((name, run.figure(arm, path)) for arm, name in names.items()))
        for label, run in (("disks that just hold everything", MAIN), ("twice as large", DOUBLE))
    )
    return Panel("", _RATIOS[path], "%", curves)


CHART = Drawing("The main claim", "Each policy is added to those before it.", (_steps(BYTES), _steps(HITS)))
EXHIBITS = (
    _arms(),
    _curves(),
    _sweep(
        "the paper's placement",
        "A block is stored where its hash points. The judged quota is 250 kB; the others have half as many "
        "Stations, objects and requests. At 4 MB the proxy too has room for everything, so no replacement "
        "policy can gain there.",
        _HASH_ROWS,
        {quota: run.figure for quota, run in BY_QUOTA.items()},
    ),
    _sweep(
        "even placement",
        "A block is stored on the least full of three Stations. Arm alike has no blocks, and is unchanged.",
        _ROWS,
        {quota: evenly(run) for quota, run in _WITH_EVEN.items()},
    ),
)
