"""A campus behind one slow uplink."""

from collections.abc import Mapping, Sequence
from typing import Any

from mininet.topo import Topo

from topologies.size import check_size


class Campus(Topo):
    """A LAN behind one slow link.

    The clients `c1`.. and `proxy` are on the switch `lan`. From there the way leads through the router
    `gateway`, the link `uplink` and the router `isp` to the origins `o1`..

    - `clients`: how many.
    - `uplink`: link options, over the defaults of 10 Mbit/s, 5 ms and a queue of 100. It runs from `isp` to
      `gateway`, so its `back` options shape uploads.
    - `lan`: link options, over the default of 100 Mbit/s.
    - `origins`: for each, its one-way delay or its link options.
    - `caches`: with more than one, `proxy2`.. stand beside `proxy`.
    """

    def build(
        self,
        clients: int = 8,
        uplink: Mapping[str, Any] | None = None,
        lan: Mapping[str, Any] | None = None,
        origins: Sequence[str | float | Mapping[str, Any]] = ("5ms", "20ms", "60ms"),
        caches: int = 1,
    ) -> None:
        check_size(clients + caches + len(origins) + 3)
        lan = {"rate": "100Mbit", **(lan or {})}
        self.addSwitch("lan")
        for number in range(1, clients + 1):
            self.addLink(self.addHost(f"c{number}", role="client"), "lan", **lan)
        for number in range(1, caches + 1):
            self.addLink(
                self.addHost(f"proxy{number}" if number > 1 else "proxy", role="cache"), "lan", **lan
            )
        self.addLink(self.addHost("gateway", role="router"), "lan", **lan)
        # Between two routers: a sender's own TCP would hold back and hide the queue.
        uplink = {"rate": "10Mbit", "delay": "5ms", "queue": 100, **(uplink or {})}
        self.addLink(self.addHost("isp", role="router"), "gateway", name="uplink", **uplink)
        for number, origin in enumerate(origins, start=1):
            options = origin if isinstance(origin, Mapping) else {"delay": origin}
            self.addLink(self.addHost(f"o{number}", role="origin"), "isp", **options)
