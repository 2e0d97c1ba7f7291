"""The runs. Each one's settings are changes to its scenario's at `--scale paper`."""

from cachebed.papers.model import LabRun, SimulatorRun

FACTOR = 40  # the paper's requests, proxy and Stations are this many times ours
SHRINK = 8  # its large objects are this many times ours
SPREAD_FACTOR, SPREAD_SHRINK = 20, 4  # the same for the runs on balance, and the scenario's own
CHANCES = 1000  # the paper gives no n, but its cluster holds every large object
MAIN_MB, PROXY_MB = 200, (0.5, 200, 500)
CLIENTS = (100, 200, 300)
DAY_REQUESTS, _QUOTA_MB, _REQUESTS_PER_S = 700_000, 40, 175
_BOTH = ("proxy", "cluster")


def _sized(factor: int, shrink: int, proxy_mb: float, has_own_day: bool) -> dict[str, str]:
    return {
        "proxy": f"{proxy_mb * 1000 / factor:g}kB",
        "quota": f"{_QUOTA_MB * 1000 / factor:g}kB",
        "duration": f"{DAY_REQUESTS / factor / _REQUESTS_PER_S:g}s",
        "shrink": str(shrink),
    } | ({"day": str(DAY_REQUESTS // factor)} if has_own_day else {})


def _lab(
    name: str, proxy_mb: float = MAIN_MB, arms: tuple[str, ...] = _BOTH, seeds: int = 3, **changes: object
) -> LabRun:
    settings = _sized(FACTOR, SHRINK, proxy_mb, "clients" in changes) | {"block": "32KiB"}
    return LabRun(
        name=name,
        scenario="client-cluster",
        arms=arms,
        seeds=seeds,
        settings=settings | {key: str(value) for key, value in changes.items()},
        half=_sized(2 * FACTOR, 2 * SHRINK, proxy_mb, "clients" in changes),
        requests_per_s=540,
    )


def _spread(name: str, arms: tuple[str, ...], speed: int, **changes: object) -> LabRun:
    """With independent requests. Their order does not change where a block is placed."""
    return LabRun(
        name=name,
        scenario="client-cluster",
        arms=arms,
        settings={key: str(value) for key, value in changes.items()} | {"within": "0%"},
        half=_sized(2 * SPREAD_FACTOR, 2 * SPREAD_SHRINK, MAIN_MB, "day" in changes),
        requests_per_s=speed,
    )


MAIN = _lab("main", seeds=6)
BY_PROXY = dict(zip(PROXY_MB, (_lab("least-proxy", 0.5), MAIN, _lab("most-proxy", 500)), strict=True))
BACKUP = _lab("backup", arms=("proxy", "cluster-backup"))
FAR = _lab("far", delay="70ms")
# Figures 7 to 9: each 100 clients make half a day's requests, all to the same web.
_EACH_CLIENT = _REQUESTS_PER_S / 200
BY_CLIENTS = {
    count: _lab(f"{count}-at-{MAIN_MB}MB", clients=count, rate=_EACH_CLIENT) for count in (100, 300)
}

SPREAD = _spread("day", (*_BOTH, "cluster-even", "cluster-whole"), 360)
# Table 2: its loads add up to the same at each count, so there the clients share one day.
SHARING_A_DAY = {
    100: SPREAD,
    200: _spread(
        "clients-200", ("cluster",), 320, clients=200, rate=_EACH_CLIENT, day=DAY_REQUESTS // SPREAD_FACTOR
    ),
    300: _spread("day-of-300", ("cluster",), 220, clients=300, rate=round(_REQUESTS_PER_S / 300, 6)),
}
# It checks the scaling, and has one seed, since it takes 20 minutes. Faster links carry its faster day.
UNSCALED = LabRun(
    name="unscaled",
    scenario="client-cluster",
    arms=("cluster",),
    settings={
        "clients": "300",
        "duration": "1334s",
        "proxy": f"{MAIN_MB}MB",
        "quota": f"{_QUOTA_MB}MB",
        "shrink": "1",
        "block": "32KiB",
        "uplink": "1Gbit",
        "lan": "1Gbit",
        "within": "0%",
    },
    seeds=1,
    requests_per_s=550,
)
BY_CHANCES = {8: _spread("chances-8", ("cluster",), 320, chances=8), CHANCES: SPREAD}
CHURN = LabRun(
    name="churn",
    scenario="churn",
    arms=("no-repair-r1", "no-repair-r2", "cluster-r1", "cluster-r2"),
    requests_per_s=60,
)

_SIMULATED = "cachebed.papers.client_cluster.simulated"
FULL_SIZE = SimulatorRun(name="paper-size", function=f"{_SIMULATED}:whole_day")
TRACE = SimulatorRun(name="trace", function=f"{_SIMULATED}:real_trace", seeds=1, needs_trace=True)
HASHING = SimulatorRun(name="hashing", function=f"{_SIMULATED}:hashed_blocks", seeds=20)

_LABS = (*BY_PROXY.values(), BACKUP, FAR, *BY_CLIENTS.values())
_EACH_ONCE = {run.name: run for run in (*_LABS, *SHARING_A_DAY.values(), *BY_CHANCES.values(), CHURN)}
# The longest starts first, so that the other cores have work until it ends.
RUNS: tuple[LabRun | SimulatorRun, ...] = (UNSCALED, *_EACH_ONCE.values(), FULL_SIZE, TRACE, HASHING)

CONFIRMATION = LabRun(
    name="confirmation",
    scenario="client-cluster",
    arms=_BOTH,
    settings={
        "clients": "24",
        "rate": "6",
        "duration": "36s",
        "proxy": "1.5MB",
        "quota": "1.25MB",
        "block": "32KiB",
        "within": "0%",
    },
)
