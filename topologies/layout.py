"""A Mininet `Topo`, checked and given addresses, as plain data that a result can store."""

import heapq
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from ipaddress import IPv4Network
from itertools import chain, count
from typing import TYPE_CHECKING, Any

import msgspec

from nodes.errors import UsageError, unknown
from topologies import stock
from topologies.shape import Shape
from topologies.size import check_size

if TYPE_CHECKING:
    from mininet.topo import Topo

SUBNET = IPv4Network("10.0.0.0/16")
ROLES = ("client", "cache", "origin", "router", "host")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,30}")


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
    blocked: dict[str, Link] = {}  # left out, to break loops of switches

    def named(self, role: str) -> list[str]:
        return [node.name for node in self.nodes.values() if node.role == role]

    def address(self, host: str) -> str:
        if host not in self.nodes or not self.nodes[host].address:
            raise unknown("host", host, (name for name, node in self.nodes.items() if node.address))
        return self.nodes[host].address

    def link(self, name: str) -> Link:
        if name in self.blocked:
            raise UsageError(f"link {name} carries nothing: it is not on the switches' spanning tree")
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


def layout_of(topo: "Topo", roles: Mapping[str, str] | None = None) -> Layout:
    """Refuses any option that neither we nor Mininet know. `roles` is by shell pattern, and comes first."""
    check_size(len(topo.nodes()))
    given = {
        host: role
        for pattern, role in (roles or {}).items()
        for host in matching([pattern], topo.hosts(), "host")
    }
    nodes = {}
    for name in topo.switches():
        _check_options("switch", topo.nodeInfo(name).keys() - {"isSwitch"}, stock.IGNORED_FOR_SWITCHES)
        nodes[name] = Node(_checked_name(name), "switch")
    for index, name in enumerate(topo.hosts(), start=1):
        options = topo.nodeInfo(name)
        _check_options("host", options, ("role", *stock.IGNORED_FOR_HOSTS))
        if (role := str(given.get(name, options.get("role", "host")))) not in ROLES:
            raise unknown("role", role, ROLES)
        nodes[name] = Node(_checked_name(name), role, str(SUBNET[index]))
    links: dict[str, Link] = {}
    is_stock = stock.is_stock(topo)
    for ends, options in stock.link_options(topo):
        for end in ends:
            if end not in nodes:
                raise unknown("node", end, nodes)
        link = _link(ends, stock.from_tclink(options) if is_stock else options, links)
        links[link.name] = link
    blocked = {name: links.pop(name) for name in _off_the_tree(nodes, links)}
    return Layout(nodes, links, blocked)


def _checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise UsageError(f"{name!r} cannot name a node or link; use up to 31 letters, digits, - and _")
    return name


def _check_options(kind: str, given: Iterable[str], known: Sequence[str]) -> None:
    for key in given:
        if key not in known:
            raise unknown(f"{kind} option", key, known)


def _link(ends: tuple[str, str], options: dict[str, Any], taken: Container[str]) -> Link:
    name, back = options.pop("name", None), options.pop("back", {})
    forward = Shape().changed(options)
    shapes = (forward, forward.changed(back))
    if not name:
        names = chain(["-".join(ends)], (f"{'-'.join(ends)}-{number}" for number in count(2)))
        return Link(next(each for each in names if each not in taken), ends, shapes)
    if name in taken:
        raise UsageError(f"two links are called {name!r}; give each a name= of its own")
    return Link(_checked_name(name), ends, shapes, watched=True)


def _off_the_tree(nodes: Mapping[str, Node], links: Mapping[str, Link]) -> list[str]:
    """The links that would close a loop of switches, in which frames would circulate for ever.

    As in the spanning tree protocol, the first switch is the root, and each other keeps its best way there.
    """
    between: dict[str, list[Link]] = {name: [] for name, node in nodes.items() if node.role == "switch"}
    trunks = [link for link in links.values() if all(end in between for end in link.ends)]
    for link in trunks:
        for end in link.ends:
            between[end].append(link)
    reached_by: dict[str, str] = {}
    order = count()
    for root in between:
        frontier = [(0.0, 0, next(order), root, "")]
        while frontier:
            delay, hops, _, name, way = heapq.heappop(frontier)
            if name not in reached_by:
                reached_by[name] = way
                for link in between[name]:
                    further = delay + link.shapes[link.side(name)].delay
                    heapq.heappush(frontier, (further, hops + 1, next(order), link.other(name), link.name))
    tree = set(reached_by.values())
    return [link.name for link in trunks if link.name not in tree]
