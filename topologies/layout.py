"""A Mininet `Topo`, checked and given addresses, as plain data that a result can store."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from ipaddress import IPv4Network
from typing import TYPE_CHECKING, Any

import msgspec

from nodes.errors import UsageError, unknown
from topologies.shape import Shape

if TYPE_CHECKING:
    from mininet.topo import Topo

SUBNET = IPv4Network("10.0.0.0/16")
ROLES = ("client", "cache", "origin", "router", "host")
MAX_NODES = 1000
_NAME = re.compile(r"[a-z][a-z0-9-]{0,30}")
_TOPO_LINK_KEYS = ("node1", "node2", "port1", "port2")


class Node(msgspec.Struct, frozen=True):
    name: str
    role: str  # one of ROLES, or "switch"
    address: str = ""  # one address, used on all its links; a switch has none

    @property
    def forwards(self) -> bool:
        return self.role in ("router", "switch")


class Link(msgspec.Struct, frozen=True):
    name: str
    ends: tuple[str, str]
    shapes: tuple[Shape, Shape]  # shapes[i] acts on what ends[i] sends
    watched: bool = False  # a link that the topology names is sampled during a run

    def side(self, node: str) -> int:
        return self.ends.index(node)

    def other(self, node: str) -> str:
        return self.ends[1 - self.side(node)]


class Layout(msgspec.Struct, frozen=True):
    nodes: dict[str, Node]
    links: dict[str, Link]

    def named(self, role: str) -> list[str]:
        return [node.name for node in self.nodes.values() if node.role == role]

    def address(self, host: str) -> str:
        if host not in self.nodes or not self.nodes[host].address:
            raise unknown("host", host, (name for name, node in self.nodes.items() if node.address))
        return self.nodes[host].address

    def link(self, name: str) -> Link:
        if name not in self.links:
            raise unknown("link", name, self.links)
        return self.links[name]


def matching(patterns: Sequence[str], names: Sequence[str], kind: str) -> list[str]:
    """The names that match shell patterns, each of which must match one."""
    found: list[str] = []
    for pattern in patterns:
        if not (matches := [name for name in names if fnmatchcase(name, pattern)]):
            raise unknown(kind, pattern, names)
        found += matches
    return list(dict.fromkeys(found))


def layout_of(topo: "Topo") -> Layout:
    """Refuses any option it does not know, where Mininet would ignore it."""
    if len(topo.nodes()) > MAX_NODES:
        raise UsageError(f"a topology may have {MAX_NODES} nodes, not {len(topo.nodes())}")
    nodes = {name: Node(_checked_name(name), "switch") for name in topo.switches()}
    for index, name in enumerate(topo.hosts(), start=1):
        nodes[name] = Node(_checked_name(name), _role(topo.nodeInfo(name)), str(SUBNET[index]))
    links: dict[str, Link] = {}
    for _, _, options in topo.links(sort=True, withInfo=True):
        link = _link(options)
        for end in link.ends:
            if end not in nodes:
                raise unknown("node", end, nodes)
        if link.name in links:
            raise UsageError(f"two links are called {link.name!r}; give one a name= of its own")
        links[link.name] = link
    _refuse_switch_loops(nodes, links)
    return Layout(nodes, links)


def _checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise UsageError(f"{name!r} cannot name a node or link; use up to 31 of a-z, 0-9 and -")
    return name


def _role(options: Mapping[str, Any]) -> str:
    for key in options:
        if key != "role":
            raise unknown("host option", key, ["role"])
    role = str(options.get("role", "host"))
    if role not in ROLES:
        raise unknown("role", role, ROLES)
    return role


def _link(topo_options: Mapping[str, Any]) -> Link:
    ends = (topo_options["node1"], topo_options["node2"])
    options = {key: value for key, value in topo_options.items() if key not in _TOPO_LINK_KEYS}
    name, back = options.pop("name", None), options.pop("back", {})
    forward = Shape().changed(options)
    shapes = (forward, forward.changed(back))
    return Link(_checked_name(name) if name else "-".join(ends), ends, shapes, watched=bool(name))


def _refuse_switch_loops(nodes: Mapping[str, Node], links: Mapping[str, Link]) -> None:
    """The bridges run no spanning tree, so a loop would circulate frames for ever."""
    segment = {name: {name} for name, node in nodes.items() if node.role == "switch"}
    for link in links.values():
        first, second = link.ends
        if first in segment and second in segment:
            if second in segment[first]:
                raise UsageError(f"link {link.name} closes a loop of switches; put a router in it")
            joined = segment[first] | segment[second]
            segment.update(dict.fromkeys(joined, joined))
