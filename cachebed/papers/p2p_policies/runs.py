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
ONE_CHANCE = _run("one-chance", ("n-chance",), {"chances": "1"})

BY_QUOTA = {"140 kB": SCARCE, "250 kB": MAIN, "500 kB": DOUBLE, "4 MB": ROOMY}
RUNS = (MAIN, SCARCE, DOUBLE, ROOMY, ONE_CHANCE)
CONFIRMATION = _run(
    "confirmation", ("alike", "n-chance"), {"clients": "16", "rate": "3", "duration": "30s", "reuse": "3"}
)


def evenly(run: LabRun) -> Figure:
    """Reads each arm with blocks from its twin with even placement."""
    return lambda arm, path: run.figure(EVEN.get(arm, arm), path)
