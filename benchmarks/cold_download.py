"""Is an empty cache slower than none? One client fetches a file over 100 Mbit/s, with a round trip of 80 ms.

./lab run benchmarks/cold_download.py
./lab run benchmarks/cold_download.py --set ranges=1MiB    # range by range, in place of one for all
"""

from cachebed import (
    Arm,
    Campus,
    Claim,
    ClientCluster,
    Direct,
    Nginx,
    Proxy,
    Release,
    Scenario,
    Setting,
    Settings,
    figure,
)


class ColdDownload(Settings):
    size = Setting.size("50MB", "of the file")
    ranges = Setting.size("1TB", "the mean size of the client's ranges")


def scenario(settings: ColdDownload) -> Scenario:
    duration = round(2 + settings.size * 8 / 100e6)
    return Scenario(
        topology=Campus(2, {"rate": "100Mbit", "queue": 700}, lan={"rate": "1Gbit"}, origins=["35ms"]),
        workload=Release(1, settings.size, duration, files=1, range_size=settings.ranges, in_flight=1),
        arms=[
            Arm("direct", Direct()),
            Arm("proxy", Proxy()),
            Arm("peers", ClientCluster(proxy=None, quota="256MiB"), optional=True),
            Arm("nginx", Nginx(slice="1MiB"), optional=True),
        ],
        claims=[
            Claim(
                "A cold download takes at most 1.15 times the direct time.",
                figure("proxy", "release.last_s") / figure("direct", "release.last_s"),
                at_most=1.15,
            )
        ],
    )
