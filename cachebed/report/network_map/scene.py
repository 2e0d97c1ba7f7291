"""What the map draws and never changes: nodes, links, and the charts beside it."""

from typing import Any

from cachebed.report.network_map.places import hubs, places
from cachebed.scenario.plan import Plan
from topologies.layout import Layout
from topologies.paths import Paths


def uplink_of(layout: Layout) -> str | None:
    """The slowest link with a rate on the way from an origin to a client; a named one if there is one."""
    paths = Paths(layout)
    hops = [
        hop
        for origin in layout.named("origin")
        for asker in (*layout.named("client")[:1], *layout.named("cache")[:1])
        for hop in paths.starting_at(origin).get(asker, ())
        if hop.shape.rate
    ]
    slowest = min(hops, key=lambda hop: (not hop.link.watched, hop.shape.rate), default=None)
    return slowest.link.name if slowest else None


def scene_of(plan: Plan) -> dict[str, Any]:
    layout, where, uplink, aside = plan.layout, places(plan.layout), uplink_of(plan.layout), hubs(plan.layout)
    served = {service.host for service in plan.services if service.role != "client"}
    of_link = "Uplink" if uplink == "uplink" else uplink
    return {
        "arm": plan.arm,
        "uplink": uplink,
        "nodes": [
            {
                "name": name,
                "role": node.role,
                "serves": name in served,
                "x": round(where[name].real, 2),
                "y": round(where[name].imag, 2),
            }
            for name, node in layout.nodes.items()
        ],
        "links": [
            {
                "name": name,
                "ends": link.ends,
                "named": link.watched,
                "faint": any(end in aside for end in link.ends),
                "shape": str(link.shapes[0]),
            }
            for name, link in layout.links.items()
        ],
        "charts": [
            {"key": "page_ms", "title": "Page time, median", "unit": "ms", "least": 200},
            {"key": "failed", "title": "Failed requests", "unit": "%", "least": 10},
            {"key": "hits", "title": "Hit ratio", "unit": "%", "least": 100},
            {"key": "use", "title": f"{of_link} use", "unit": "%", "least": 100}
            if uplink
            else {"key": "from_origins", "title": "From the origins", "unit": "Mbit/s", "least": 1},
            {"key": "queue_ms", "title": f"{of_link or 'Longest'} queue", "unit": "ms", "least": 50},
        ],
    }
