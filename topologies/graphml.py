"""A network from a GraphML file, as the Internet Topology Zoo publishes them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

from mininet.topo import Topo

from nodes.errors import UsageError
from nodes.units import format_rate
from topologies.layout import matching
from topologies.link_labels import labelled_speed
from topologies.shape import MAX_RATE, MIN_RATE
from topologies.size import MAX_NODES

MAX_BYTES = 16 * 2**20
_EARTH_RADIUS_KM = 6371.0
_FIBRE_KM_PER_S = 200_000.0
_LABELS = ("linklabel", "linktype", "linknote", "label")
_Data = dict[str, str]  # by the lower-case names of the file's keys
_Edge = tuple[str, str, _Data]
_Point = tuple[float, ...]  # from the Earth's centre, so that a mean works across the date line too


class GraphML(Topo):
    """A network from a file, as the Internet Topology Zoo publishes them. Each node becomes a router.

    - `path`: the file, of up to 16 MiB.
    - `clients`, `caches`, `origins`: labels of nodes, or patterns such as `"*"`. Each match gets a host:
      `c1`.., `proxy`, `proxy2`.., or `o1`..
    - `rate`: for every link. By default it is the file's `LinkSpeedRaw`, or a label such as `45 Mbps` or
      `DS-3`. A link with neither, or with over 10 Gbit/s, is unlimited.
    - `delay`: for every link. By default it is the great-circle distance at 200,000 km/s; real cables are
      longer. A node without coordinates is put among its neighbours.
    """

    def build(
        self,
        path: str | Path,
        clients: str | Sequence[str] = (),
        caches: str | Sequence[str] = (),
        origins: str | Sequence[str] = (),
        rate: str | float | None = None,
        delay: str | float | None = None,
    ) -> None:
        nodes, edges = _read(Path(str(path)))
        self.notes: list[str] = []
        labels = {key: data.get("label") or key for key, data in nodes.items()}
        routers = {key: self.addHost(self._free_name(label), role="router") for key, label in labels.items()}
        delays = self._delays(nodes, labels, edges, path) if delay is None else [delay] * len(edges)
        rates = [rate] * len(edges) if rate else self._rates(edges, Path(path).name)
        for (first, second, _), its_delay, its_rate in zip(edges, delays, rates, strict=True):
            self.addLink(routers[first], routers[second], delay=its_delay, rate=its_rate)
        for role, patterns in (("client", clients), ("cache", caches), ("origin", origins)):
            wanted = [patterns] if isinstance(patterns, str) else patterns
            chosen = [label for each in wanted for label in matching([each], list(labels.values()), "label")]
            keys = [key for label in chosen for key in labels if labels[key] == label]
            for number, key in enumerate(keys, start=1):
                name = f"{role[0]}{number}" if role != "cache" else f"proxy{number if number > 1 else ''}"
                self.addLink(self.addHost(name, role=role), routers[key])

    def _delays(
        self, nodes: dict[str, _Data], labels: dict[str, str], edges: Sequence[_Edge], path: str | Path
    ) -> list[float]:
        places = {key: place for key, data in nodes.items() if (place := _place(data, labels[key], path))}
        if guessed := [labels[key] for key in nodes if key not in places]:
            self.notes.append(
                f"{Path(path).name} has no coordinates for {len(guessed)} of the nodes, "
                f"such as {guessed[0]}. Each is put among its neighbours."
            )
            _place_among_neighbours(places, edges, path)
        return [round(_distance_km(places[a], places[b]) / _FIBRE_KM_PER_S, 6) for a, b, _ in edges]

    def _rates(self, edges: Sequence[_Edge], name: str) -> list[float | None]:
        speeds = [_speed(data) for _, _, data in edges]
        rates = [speed if speed and MIN_RATE <= speed <= MAX_RATE else None for speed in speeds]
        if unknown := [data for (_, _, data), speed in zip(edges, speeds, strict=True) if not speed]:
            label = next((data["linklabel"] for data in unknown if data.get("linklabel")), "")
            self.notes.append(
                f"{name} gives no speed for {len(unknown)} of its {len(edges)} links"
                + f", such as one labelled {label[:40]!r}" * bool(label)
                + '. They are unlimited; rate="100Mbit" would set one rate for all.'
            )
        if beyond := rates.count(None) - len(unknown):
            self.notes.append(
                f"{name} gives {beyond} of its links a speed that the lab cannot shape, which is "
                f"{format_rate(MIN_RATE)} to {format_rate(MAX_RATE)}. They are unlimited."
            )
        return rates

    def _free_name(self, label: str) -> str:
        plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
        stem = "-".join(["r", *re.findall("[a-z0-9]+", plain)])[:26]
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        return next(name for name in names if name not in self.g.node)


def _read(path: Path) -> tuple[dict[str, _Data], list[_Edge]]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise UsageError(f"{path} is over {MAX_BYTES // 2**20} MiB")
        root = ElementTree.fromstring(path.read_bytes().lstrip(b" \t\r\n"))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ElementTree.ParseError, LookupError) as error:
        hint = "; the Topology Zoo has each network as GraphML too" * (path.suffix.lower() == ".gml")
        raise UsageError(f"{path} is not GraphML: {error}{hint}") from None
    keys = {key.get("id"): key.get("attr.name", "").lower() for key in root.iterfind("{*}key")}

    def data(element: ElementTree.Element) -> _Data:
        return {
            keys.get(each.get("key"), ""): (each.text or "").strip() for each in element.iterfind("{*}data")
        }

    nodes = {node.get("id", ""): data(node) for node in root.iterfind("{*}graph/{*}node")}
    if not 1 <= len(nodes) <= MAX_NODES:
        raise UsageError(f"{path} must have 1 to {MAX_NODES} GraphML nodes, not {len(nodes)}")
    edges = [(e.get("source", ""), e.get("target", ""), data(e)) for e in root.iterfind("{*}graph/{*}edge")]
    for first, second, _ in edges:
        if missing := [end for end in (first, second) if end not in nodes]:
            raise UsageError(f"{path} has an edge to the node {missing[0]!r}, which it does not declare")
    return nodes, [edge for edge in edges if edge[0] != edge[1]]


def _place(data: _Data, label: str, path: object) -> _Point | None:
    written = data.get("latitude") or data.get("lat"), data.get("longitude") or data.get("lon")
    if not (written[0] and written[1]):
        return None
    try:
        latitude, longitude = (math.radians(float(str(each).replace(",", "."))) for each in written)
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) <= math.pi / 2 and abs(longitude) <= 2 * math.pi):
        raise UsageError(f"{path}: {label} is at {written[0]}, {written[1]}, which are not degrees on Earth")
    ring = math.cos(latitude)
    return ring * math.cos(longitude), ring * math.sin(longitude), math.sin(latitude)


def _place_among_neighbours(places: dict[str, _Point], edges: Sequence[_Edge], path: object) -> None:
    while missing := [end for edge in edges for end in edge[:2] if end not in places]:
        near: dict[str, list[_Point]] = {}
        for first, second, _ in edges:
            for own, other in ((first, second), (second, first)):
                if own not in places and other in places:
                    near.setdefault(own, []).append(places[other])
        if not near:
            raise UsageError(
                f"{path}: no delay can be worked out for node {missing[0]!r}, "
                "since no node that it leads to has a Latitude and a Longitude. "
                'Give every link one delay, as in GraphML(..., delay="5ms")'
            )
        places |= {key: tuple(map(fmean, zip(*points, strict=True))) for key, points in near.items()}


def _distance_km(first: _Point, second: _Point) -> float:
    """Along the great circle."""
    ends = [[axis / (math.hypot(*point) or 1) for axis in point] for point in (first, second)]
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.dist(*ends) / 2))


def _speed(data: _Data) -> float | None:
    try:
        return speed if (speed := float(data.get("linkspeedraw", ""))) > 0 else None
    except ValueError:
        texts = (f"{data.get('linkspeed', '')} {data.get('linkspeedunits', '')}", *map(data.get, _LABELS))
        return next(filter(None, (labelled_speed(text) for text in texts if text)), None)
