"""A proxy restarts with an empty cache, under a load that it carried before. Do retries keep the uplink full?

People come at random and each load one page. At first few come, so that the cache can fill.
The proxy starts with no cure: each miss has a fetch of its own, which goes on when its client leaves.
Arms backoff, shedding and cluster each add one cure to retries. So do the optional collapsing and dropping,
which are what the proxy does by default.
"""

from dataclasses import replace

from cachebed import (
    Arm,
    Browser,
    Campus,
    Claim,
    ClientCluster,
    EqualSizes,
    Proxy,
    Restart,
    Scenario,
    Sessions,
    Setting,
    Settings,
    Web,
    Workload,
    figure,
)

OBJECT_BYTES, EMBEDDED = 32 * 1024, 3


class RetryStorm(Settings):
    load = Setting.number(19, "pages a second, once the cache is full")
    uplink = Setting.rate("8Mbit", "the uplink's rate, each way")
    clients = Setting.count(4, "client hosts", paper=16)
    pages = Setting.count(30, "pages that people come back to", paper=600)
    one_off = Setting.share("30%", "of visits, which go to a page that nobody has seen")
    timeout = Setting.duration("2s", "when a browser gives an attempt up")
    retries = Setting.count(3, "further attempts, in all arms but no-retries", most=20)
    backoff = Setting.duration("1s", "in arm backoff, the wait before the first retry")
    max_fetches = Setting.count(16, "in arm shedding, the proxy's fetches at once")
    watch = Setting.duration("29s", "from the restart to the end of the load", paper="3min")


def comes_back(arm: str, text: str) -> Claim:
    text += " (the share of attempts that succeed at the end)."
    return Claim(text, figure(arm, "storm.end.useful_share"), at_least=0.95, unit="%")


CLAIMS = [
    comes_back("no-retries", "Without retries, the overload ends as the cache fills"),
    Claim(
        "With retries, the overload outlasts its cause (the share of attempts that succeed at the end).",
        figure("retries", "storm.end.useful_share"),
        at_most=0.8,
        unit="%",
    ).controlled("Without retries.", {"retries": "no-retries"}),
    comes_back("backoff", "Backing off ends the storm"),
    comes_back("shedding", "Shedding load ends the storm"),
    comes_back("cluster", "Keeping the objects on the clients prevents the storm"),
]


def scenario(settings: RetryStorm) -> Scenario:
    gentle = 0.8 * settings.uplink / 8 / (OBJECT_BYTES * (1 + EMBEDDED))  # pages a second, if all miss
    filled = round(settings.pages / gentle)
    restart = filled + settings.timeout + 7
    rates = [(0, gentle), (filled, gentle), (filled, settings.load)]
    sizes = EqualSizes(OBJECT_BYTES)
    web = Web(
        pages=settings.pages, sites=5, embedded=EMBEDDED, sizes=sizes, primed=True, one_off=settings.one_off
    )

    proxy = Proxy(collapse=False, finish_abandoned=True)

    def browser(retries: int = settings.retries, backoff: float = 0) -> Browser:
        return Browser(timeout=settings.timeout, retries=retries, backoff=backoff, jitter=0.5)

    return Scenario(
        topology=Campus(settings.clients, uplink={"rate": settings.uplink}),
        workload=Workload(web, Sessions(rates, restart + settings.watch, pages=1), warmup=filled + 1),
        faults=[Restart(restart, "proxy", wipe=True)],
        browser=browser(),
        arms=[
            Arm("no-retries", proxy, browser=browser(retries=0)),
            Arm("retries", proxy),
            Arm("backoff", proxy, browser=browser(backoff=settings.backoff)),
            Arm("shedding", replace(proxy, max_fetches=settings.max_fetches)),
            Arm("cluster", ClientCluster(proxy=proxy, large=OBJECT_BYTES // 2)),
            Arm("collapsing", replace(proxy, collapse=True), optional=True),
            Arm("dropping", replace(proxy, finish_abandoned=False), optional=True),
        ],
        studies=["storm"],
        claims=CLAIMS,
    )
