"""A layout built in Mininet, with addresses, routes and static neighbours.

It is meant for a process with network and PID namespaces of its own, whose end removes it all.
"""

import resource
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from mininet.link import Intf
from mininet.net import Mininet
from mininet.node import Node as MininetNode
from mininet.node import Switch

from topologies.delay_line import DelayLine
from topologies.layout import Layout, Node
from topologies.link import LayWire, ShapedLink, kernel_has_queue, needs_delay_line
from topologies.namespaces import entered, run_batch
from topologies.netem_wire import NetemWire
from topologies.paths import Hop, Paths
from topologies.tap_wire import TapWire

_SYSCTLS = {
    "ipv6/conf/all/disable_ipv6": 1,  # no chatter in the counters
    "ipv6/conf/default/disable_ipv6": 1,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/conf/all/send_redirects": 0,
    "ipv4/conf/default/send_redirects": 0,
    "ipv4/tcp_no_metrics_save": 1,  # one connection's losses must not slow the next one's start
}
_ROUTE_METRIC, _CUT_METRIC = 100, 1


class _Bridge(Switch):
    """A Linux bridge; `Network` sets it up in the same batch as its ports."""

    def defaultDpid(self, dpid: str | None = None) -> str:
        return "0"


class Network:
    """`adjustable` names the links that may be given delay or loss later."""

    def __init__(
        self, layout: Layout, *, tcp: str = "cubic", seed: int = 0, adjustable: Collection[str] = ()
    ) -> None:
        self.layout = layout
        self.paths = Paths(layout)
        self.netem = kernel_has_queue("netem")
        on_line = {
            name
            for name, link in layout.links.items()
            if not self.netem or any(map(needs_delay_line, link.shapes))
        }
        self.delay_line = DelayLine(seed) if on_line else None
        self._tcp = tcp
        self._cuts: set[tuple[str, str]] = set()
        self._with_sink: set[str] = set()
        Mininet.inited = True  # or it would raise the whole machine's sysctls
        self.mininet = Mininet(switch=_Bridge, link=ShapedLink, controller=None, build=False)
        with _few_descriptors(1024 + 2 * len(layout.nodes)):
            for node in layout.nodes.values():
                self._add_node(node)
        self.links: dict[str, ShapedLink] = {}
        for link in layout.links.values():
            wired = link.name in adjustable or any(shape.impaired for shape in link.shapes)
            line = self.delay_line if link.name in on_line else None
            lay_wire: LayWire = partial(TapWire, line) if line else NetemWire
            number = 2 * len(self.links)
            self.links[link.name] = self.mininet.addLink(
                *link.ends,
                shapes=link.shapes,
                lay_wire=lay_wire if wired else None,
                addr1=_mac(number),
                addr2=_mac(number + 1),
            )
        for node in layout.nodes.values():
            self._configure(node)

    def __getitem__(self, name: str) -> MininetNode:
        return self.mininet[name]

    def set_cuts(self, cuts: set[tuple[str, str]]) -> None:
        """From now on, what the first host of each pair sends to the second vanishes without an error."""
        for sender in {sender for sender, _ in cuts ^ self._cuts}:
            commands = []
            if sender not in self._with_sink:
                # A blackhole route would tell the sender at once; a partition does not.
                self._with_sink.add(sender)
                commands += ["link add sink type veth peer name sink-end", "link set sink-end up"]
                commands += ["link set sink arp off up"]
            into_sink = f"dev sink metric {_CUT_METRIC} congctl {self._tcp}"
            for verb, pairs in (("add", cuts - self._cuts), ("del", self._cuts - cuts)):
                commands += [
                    f"route {verb} {self.layout.address(receiver)} {into_sink}"
                    for source, receiver in pairs
                    if source == sender
                ]
            run_batch(self[sender].pid, "ip", commands)
        self._cuts = set(cuts)

    def set_forwarding(self, switch: str, forwards: bool) -> None:
        """A stopped switch keeps its ports up, so its neighbours notice nothing."""
        run_batch(self[switch].pid, "ip", [f"link set bridge0 {'up' if forwards else 'down'}"])

    def _add_node(self, node: Node) -> None:
        if node.address:
            self.mininet.addHost(node.name, ip=node.address)
        else:
            self.mininet.addSwitch(node.name, inNamespace=True)
        with entered(self[node.name].pid):
            for key, value in (_SYSCTLS | {"ipv4/ip_forward": int(node.forwards)}).items():
                if (setting := Path("/proc/sys/net", key)).exists():  # IPv6 may be compiled out
                    setting.write_text(str(value))

    def _interface(self, hop: Hop, node: str) -> Intf:
        return self.links[hop.link.name].ends[hop.link.side(node)]

    def _configure(self, node: Node) -> None:
        commands = ["link set lo up"]
        if not node.address:
            commands += ["link add name bridge0 type bridge mcast_snooping 0", "link set bridge0 up"]
        shaping = []
        for hop in self.paths.hops_from(node.name):
            interface = self._interface(hop, node.name)
            # One segment a packet, or a queue would count 64 KB bundles as single packets.
            commands.append(
                f"link set {interface} address {interface.mac} gso_max_segs 1 txqueuelen 10000 up"
            )
            if node.address:
                interface.ip, interface.prefixLen = node.address, 32
                commands.append(f"address add {node.address}/32 dev {interface}")
            else:
                commands.append(f"link set {interface} master bridge0")
            shaping += self.links[hop.link.name].prepare(hop.link.side(node.name))
        if node.address:
            commands += dict.fromkeys(self._routes(node))
        run_batch(self[node.name].pid, "ip", commands)
        run_batch(self[node.name].pid, "tc", shaping)
        if not node.address:
            run_batch(self[node.name].pid, "bridge", self._forwarding_table(node))

    def _forwarding_table(self, switch: Node) -> Iterator[str]:
        """Static: a bridge forgets a host that only receives, and then floods its traffic to every port."""

        def behind(hop: Hop) -> Iterator[Intf]:
            if self.layout.nodes[hop.receiver].address:
                yield self._interface(hop, hop.receiver)
            else:
                for onward in self.paths.hops_from(hop.receiver):
                    if onward.link != hop.link:
                        yield from behind(onward)

        for hop in self.paths.hops_from(switch.name):
            port = self._interface(hop, switch.name)
            yield from (f"fdb replace {each.mac} dev {port} master static" for each in behind(hop))

    def _routes(self, node: Node) -> Iterator[str]:
        """Neighbours are static: ARP gives up on long links, and its table is the whole machine's."""
        for target, path in self.paths.starting_at(node.name).items():
            device = self._interface(path[0], node.name)
            arrival = next(hop for hop in path if self.layout.nodes[hop.receiver].address)
            gateway = self.layout.address(arrival.receiver)
            mac = self._interface(arrival, arrival.receiver).mac
            yield f"neighbour replace {gateway} lladdr {mac} dev {device} nud permanent"
            # A new namespace's sysctl refuses most algorithms; a route takes any.
            yield (
                f"route add {self.layout.address(target)} via {gateway} dev {device} onlink "
                f"metric {_ROUTE_METRIC} congctl {self._tcp}"
            )


@contextmanager
def _few_descriptors(most: int) -> Iterator[None]:
    """For each host, mnexec closes every possible descriptor. systemd allows half a million, or a billion."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(soft, most), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def _mac(number: int) -> str:
    return "02:00:" + number.to_bytes(4).hex(":")
