"""The page of the interfaces for a user's own systems, nodes, studies and policies."""

import cachebed as api
from benchmarks.reference.entries import Section
from cachebed import charts, node
from cachebed.traces import read_trace
from nodes import policies

_OPENING = """\
You can add a cache system, a node, a study or a replacement policy in files of your own.
The [guide](../guides/own-system.md) writes the first three. All that this page shows is
[public](scenarios.md#the-public-api), and comes from `cachebed` unless its section names another module.

Your file can import the Python files beside it. An installed package of the same name comes first.

"""
_SYSTEM = """
A *system* says which programs run on which hosts. It is any object with a method `deploy(site)` that
returns a `Deployment`. That is called while the run is planned, and starts nothing.
"""
_NODE = """\
A *node* is a program that runs on a host. These are from `cachebed.node`.

In [virtual time](../method/virtual.md), a node must do its networking through asyncio, as a `CacheNode` does.
It may use `asyncio.to_thread`. It is stopped if it opens a socket itself, starts a thread or a program,
speaks TLS, or calls `time.sleep` on its event loop. All nodes share one process, so keep no state in a
module's globals. For runs to repeat exactly, never iterate over a set of objects."""
_CHARTS = """
These are from `cachebed.charts`. A chart's `x_label` and `y_label` name its axes, and its `caption` says what
it shows.
"""

SECTIONS = [
    Section(
        "A system",
        _SYSTEM,
        [api.Site, api.Deployment, api.Service, api.Promise, api.Lapse],
        {api.Site: "hosts address node routes nearest_routes"},
    ),
    Section(
        "A node",
        _NODE,
        [node.CacheNode, node.PeerError],
        {node.CacheNode: "add_arguments run fetch receive link_lost urls borrow"},
    ),
    Section("A study", "", [api.Study, api.Metric], {api.Study: "figures findings chart sections"}),
    Section(
        "Charts", _CHARTS, [charts.Section, charts.Table, charts.line_chart, charts.Line, charts.bar_chart]
    ),
    Section(
        "A policy",
        "These are from `nodes.policies`. There is [an example](../systems/policies.md#your-own-policy).",
        [policies.Policy, policies.RankedPolicy, policies.create],
        {
            policies.Policy: "admits on_insert on_hit on_remove evict touch insert remove",
            policies.RankedPolicy: "rank",
        },
    ),
    Section("Reading a log", "This is from `cachebed.traces`.", [read_trace]),
]


def page() -> str:
    return _OPENING + "".join(section.text() for section in SECTIONS)
