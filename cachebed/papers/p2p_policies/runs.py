"""The point at which the claims are judged, and the same with other quotas and another n."""

from cachebed.papers.model import LabRun
from cachebed.papers.p2p_policies.claims import Figure

STEPS = ("alike", "blocks", "small-first", "n-chance")
CENTRAL = ("central-alike", "central")
EVEN = {"blocks": "even-blocks", "small-first": "even-small-first", "n-chance": "even"}
_ALL = (*STEPS, *CENTRAL, *EVEN.values())

# The catalogue follows the number of clients, so the quota keeps its proportion to it.
_HALF = {"clients": "50", "proxy": "625kB"}


def _run(
    name: str, arms: tuple[str, ...], settings: dict[str, str], half: dict[str, str] | None = None
) -> LabRun:
    return LabRun(
        name=name, scenario="p2p-policies", arms=arms, settings=settings, half=half or {}, requests_per_s=440
    )


MAIN = _run("main", _ALL, {}, _HALF)
SCARCE = _run("scarce", _ALL, _HALF | {"quota": "140kB"})
DOUBLE = _run("double", _ALL, _HALF | {"quota": "500kB"})
# Nothing need be evicted, so no policy has anything to do.
ROOMY = _run("roomy", (*STEPS, *CENTRAL), _HALF | {"quota": "4MB", "proxy": "100MB"}, {"clients": "25"})
BY_CHANCES = {n: _run(f"chances-{n}", ("n-chance",), {"chances": str(n)}) for n in (1, 64)}

BY_QUOTA = {"140 kB": SCARCE, "250 kB": MAIN, "500 kB": DOUBLE, "4 MB": ROOMY}
RUNS = (MAIN, SCARCE, DOUBLE, ROOMY, *BY_CHANCES.values())
CONFIRMATION = _run(
    "confirmation", ("alike", "n-chance"), {"clients": "16", "rate": "3", "duration": "30s", "reuse": "3"}
)


def evenly(run: LabRun) -> Figure:
    """Reads each arm with blocks from its twin with even placement."""
    return lambda arm, path: run.figure(EVEN.get(arm, arm), path)


def with_chances(n: int) -> Figure:
    """Reads the main run, with another n in arm n-chance."""
    return lambda arm, path: (BY_CHANCES[n] if arm == "n-chance" else MAIN).figure(arm, path)
