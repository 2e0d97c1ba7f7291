"""The runs. The scenario's `paper` scale is the main one, and the others change one thing each."""

from cachebed.papers.model import LabRun, SimulatorRun

FACTOR = 20  # the paper's requests, proxy and Stations are this many times ours
SHRINK = 4  # its large objects and its blocks are this many times ours
CHANCES = 1000  # the paper gives no n, but its cluster holds every large object
MAIN_MB, PROXY_MB = 200, (0.5, 20, 200, 500)
CLIENTS = (100, 200, 300)
_DAY, _SECONDS, _QUOTA_MB = 700_000 // FACTOR, 200, 40
_BOTH = ("proxy", "cluster")


def _lab(
    name: str, arms: tuple[str, ...], speed: int, proxy_mb: float = MAIN_MB, **changes: object
) -> LabRun:
    def sized(factor: int) -> dict[str, str]:
        return {"proxy": f"{proxy_mb * 1000 / factor:g}kB", "quota": f"{_QUOTA_MB * 1000 / factor:g}kB"}

    settings = {key: str(value) for key, value in changes.items()}
    if proxy_mb != MAIN_MB:
        settings["proxy"] = sized(FACTOR)["proxy"]
    half = sized(2 * FACTOR) | {"duration": f"{_SECONDS / 2:g}s", "shrink": str(2 * SHRINK)}
    if "day" in changes:
        half["day"] = str(_DAY // 2)
    return LabRun(
        name=name, scenario="client-cluster", arms=arms, settings=settings, half=half, requests_per_s=speed
    )


DAY = _lab("day", (*_BOTH, "cluster-idle", "cluster-backup", "cluster-even", "cluster-whole"), 360)
BY_PROXY = {mb: DAY if mb == MAIN_MB else _lab(f"proxy-{mb:g}MB", _BOTH, 540, mb) for mb in PROXY_MB}
# Figures 7 to 9: each 100 clients make half a day's requests, all to the same web.
BY_CLIENTS = {
    count: _lab(f"clients-{count}", _BOTH, 450, clients=count, rate=_DAY / 200 / _SECONDS, day=_DAY)
    for count in CLIENTS
}
# Table 2: its loads add up to the same at each count, so there the clients share one day.
SHARING_A_DAY = {
    100: DAY,
    200: BY_CLIENTS[200],
    300: _lab("day-of-300", ("cluster",), 220, clients=300, rate=round(_DAY / 300 / _SECONDS, 6)),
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
    },
    seeds=1,
    requests_per_s=550,
)
BY_CHANCES = {8: _lab("chances-8", ("cluster",), 320, chances=8), CHANCES: DAY}
BY_DISTANCE = (DAY, _lab("far-origins", _BOTH, 540, delay="70ms"))
CHURN = LabRun(
    name="churn",
    scenario="churn",
    arms=("no-repair-r1", "no-repair-r2", "cluster-r1", "cluster-r2"),
    requests_per_s=60,
)

_SIMULATED = "cachebed.papers.client_cluster.simulated"
FULL_SIZE = SimulatorRun(name="full-size", function=f"{_SIMULATED}:whole_day")
TRACE = SimulatorRun(name="trace", function=f"{_SIMULATED}:real_trace", seeds=1, needs_trace=True)

_LABS = (DAY, *BY_PROXY.values(), *BY_CLIENTS.values(), *SHARING_A_DAY.values(), *BY_CHANCES.values())
_EACH_ONCE = {run.name: run for run in (*_LABS, *BY_DISTANCE, CHURN)}
# The longest starts first, so that the other cores have work until it ends.
RUNS: tuple[LabRun | SimulatorRun, ...] = (UNSCALED, *_EACH_ONCE.values(), FULL_SIZE, TRACE)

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
    },
)
