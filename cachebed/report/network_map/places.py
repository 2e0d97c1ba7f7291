"""Where each node stands on the map. Neighbours are about one unit apart.

A client, or any host with one link, stands beside its nearest neighbour. The other nodes are the core.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations

from topologies.layout import Layout
from topologies.paths import Paths

Places = dict[str, complex]  # the imaginary part points down
_HUB_FROM = 7  # links, which would pull an origin into the middle of everything
_COLUMN, _ROW, _ARC = 8, 4, 5  # the most hosts in one
_MOST_BRANCHES = 10
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def hubs(layout: Layout) -> list[str]:
    paths = Paths(layout)
    return [name for name in layout.named("origin") if len(paths.hops_from(name)) >= _HUB_FROM]


def places(layout: Layout) -> Places:
    paths, aside = Paths(layout), hubs(layout)
    around: dict[str, list[str]] = defaultdict(list)
    for name, node in layout.nodes.items():
        hops = [hop for hop in paths.hops_from(name) if hop.receiver not in aside]
        if hops and not node.forwards and name not in {*aside, *around}:
            nearest = min(hops, key=lambda hop: hop.shape.delay).receiver
            is_leaf = len(hops) == 1 or node.role == "client"
            if is_leaf and not any(nearest in hosts for hosts in around.values()):
                around[nearest].append(name)
    outer = {*aside, *(host for hosts in around.values() for host in hosts)}
    core = {
        name: list(dict.fromkeys(hop.receiver for hop in paths.hops_from(name) if hop.receiver not in outer))
        for name in layout.nodes
        if name not in outer
    }
    chain = _chain(core, lambda name: sum(layout.nodes[host].role == "client" for host in around[name]))
    roots = [name for name in core if any(layout.nodes[host].role == "origin" for host in around[name])]
    if chain:
        found = _in_a_row(chain, around, layout)
    elif (
        len(roots) == 1
        and all(core[name] == roots for name in core.keys() - roots)
        and len(core) <= _MOST_BRANCHES
    ):
        found = _as_branches(roots[0], core[roots[0]], around)
    else:
        found = _spread_out(core, around)
    right = max((place.real for place in found.values()), default=0)
    heights = [place.imag for place in found.values()] or [0.0]
    middle = complex(right + 1.5 + (max(heights) - min(heights)) / 8, (min(heights) + max(heights)) / 2)
    return found | dict(zip(aside, (middle + place for place in _block(len(aside))), strict=True))


def _chain(core: Mapping[str, Sequence[str]], clients_at: Callable[[str], int]) -> list[str]:
    """The core from the clients' end, if it is one line."""
    ends = [name for name, others in core.items() if len(others) < 2]
    if not ends or any(len(others) > 2 for others in core.values()):
        return []
    chain = [max(ends, key=clients_at)]
    while onward := [name for name in core[chain[-1]] if name not in chain]:
        chain.append(onward[0])
    return chain if len(chain) == len(core) else []


def _block(count: int, rows: int = 0) -> list[complex]:
    """Columns from 0 to the right, each centred on its height."""
    columns = math.ceil(count / (rows or max(_COLUMN, math.ceil(math.sqrt(count)))))
    rows = math.ceil(count / max(1, columns))
    return [complex(n // rows, n % rows - (rows - 1) / 2) for n in range(count)]


def _in_a_row(chain: Sequence[str], around: Mapping[str, Sequence[str]], layout: Layout) -> Places:
    """The first node has its clients to its left, and the last its origins to its right. Others go above."""
    found: Places = {}
    gap = max(1.5, math.sqrt(len(layout.nodes)) / 3)
    x = 0.0
    for name, following in zip(chain, [*chain[1:], None], strict=True):
        hosts = around[name]
        left = [h for h in hosts if name == chain[0] and layout.nodes[h].role == "client"]
        right = [h for h in hosts if name == chain[-1] and layout.nodes[h].role == "origin"]
        above = [h for h in hosts if h not in {*left, *right}]
        rows = _block(len(above), rows=max(_ROW, math.ceil(math.sqrt(len(above)))))
        half = max((place.imag for place in rows), default=0)
        found[name] = complex(x, 0)
        depth = max((place.real for place in _block(len(left))), default=0)
        found |= zip(left, (x - gap - depth + place for place in _block(len(left))), strict=True)
        found |= zip(right, (x + gap + 2 * half + place for place in _block(len(right))), strict=True)
        found |= zip(
            above, (complex(x + half + place.imag, -gap - place.real) for place in rows), strict=True
        )
        is_named = any(link.watched and {name, following} == set(link.ends) for link in layout.links.values())
        x += 2 * half + gap * (1.9 if is_named else 0.75)  # a named link has a label
    return found


def _as_branches(root: str, branches: Sequence[str], around: Mapping[str, Sequence[str]]) -> Places:
    """One under another, to the left of the node that leads to the origins."""
    found, top = {}, 0.0
    for name in branches:
        block = _block(len(around[name]), rows=max(3, math.ceil(math.sqrt(len(around[name])))))
        half = max((place.imag for place in block), default=0)
        found[name] = centre = complex(-2, top + half)
        found |= zip(around[name], (centre - 1.5 - place.conjugate() for place in block), strict=True)
        top += 2 * half + 1.2
    found[root] = complex(0, (top - 1.2) / 2)
    return found | dict(
        zip(around[root], (found[root] + 3 + place for place in _block(len(around[root]))), strict=True)
    )


def _spread_out(core: Mapping[str, Sequence[str]], around: Mapping[str, Sequence[str]]) -> Places:
    import networkx

    if not core:
        return {}
    graph = networkx.Graph({name: list(others) for name, others in core.items()})
    lengths = dict(networkx.shortest_path_length(graph))
    furthest = 1 + max(max(each.values()) for each in lengths.values())
    lengths = {a: {b: lengths[a].get(b, furthest) for b in core} for a in core}
    centres = {name: complex(*place) for name, place in networkx.kamada_kawai_layout(graph, lengths).items()}
    # Turned so that links run across and down, as in a grid.
    slant = cmath.phase(sum((centres[a] - centres[b]) ** 4 for a, b in graph.edges)) / 4
    is_lattice = all(len(hosts) <= 1 for hosts in around.values())
    turn = cmath.rect(1, -slant) * _upright(centres, cmath.rect(1, -slant))
    reach = {name: abs(max(_ring(len(around[name])), key=abs, default=0)) for name in core}
    needed = sorted(
        (1 if is_lattice else reach[a] + reach[b] + 1) / max(abs(centres[a] - centres[b]), 0.02)
        for a, b in combinations(core, 2)
    )
    scale = needed[-1 - len(core) // 10] if needed else 1  # a few close pairs must not shrink all the rest
    found = {name: centre * turn * scale for name, centre in centres.items()}
    for name in core:
        outward = cmath.rect(1, cmath.phase(found[name]))
        beside = [-0.42 - 0.32j] if is_lattice else (place * outward for place in _ring(len(around[name])))
        found |= zip(around[name], (found[name] + place for place in beside), strict=False)
    return found


def _upright(centres: Places, turn: complex) -> complex:
    """The quarter turns that bring the first node nearest to the top left."""
    first = next(iter(centres.values())) * turn
    return min((1, 1j, -1, -1j), key=lambda quarter: (first * quarter).real + (first * quarter).imag)


def _ring(count: int) -> Iterator[complex]:
    """A few hosts on an arc to the right, or many as a sunflower has its seeds."""
    if count <= _ARC:
        return (cmath.rect(1.1, n - (count - 1) / 2) for n in range(count))
    return (cmath.rect(0.62 * math.sqrt(n + 2.5), n * _GOLDEN_ANGLE) for n in range(count))
