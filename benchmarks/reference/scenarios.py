"""The page of the names that a scenario is written with."""

import inspect

import cachebed as api
from benchmarks.reference.entries import Section
from cachebed import live, search
from topologies.shape import Shape

_OPENING = """\
A *scenario* is a Python file whose function `scenario()` returns a `Scenario`. That is plain data: it
holds no sleeps and starts no processes. The file is ordinary code, so run only those you trust.
The [tutorial](../guides/tutorial.md) writes one, and the [glossary](../method/glossary.md) has the terms.

"""
_PUBLIC = """
These keep working in every later release:

- The names in `cachebed.__all__`, and the others on this page and in [extending.md](extending.md), with the
  arguments, attributes and methods that are shown.
- The [commands](commands.md), with their flags and exit statuses.
- The [result folder](results.md), and the names of the [metrics](metrics.md).
- A node's admin routes, Prometheus names, access log and cache directory.
- What a copy of the scenario `policies` imports: `nodes.policies.NAMES`, and from
  `cachebed.simulation.claims` the names `PAPER`, `whole_log_claims`, `under`, `agreement_claim`,
  `delay_agreement_claim` and `response_delay_claims`.

Everything else may change.
"""
_QUANTITIES = """
A quantity is text with a unit, such as `"64MiB"`, `"40ms"`, `"10Mbit"` or `"5%"`. `kB` and `MB` count in
thousands, and `KiB` and `MiB` in 1024s.
A bare number is in bytes, seconds or bit/s, or is a share from 0 to 1.
"""
_TOPOLOGIES = """
Any `mininet.topo.Topo` will do. Give each host a role, as in `self.addHost("c1", role="client")`.
The roles are `client`, `cache`, `origin`, `router` and `host`, which runs nothing.
The lab assigns addresses, and routes by least delay.

Put a bottleneck between two routers. On a host's own link its TCP holds back, as on a real network card, and
the queue never fills.
"""
_FAULTS = """
A fault begins `at` a time from the start of the load. If its `duration` is `None`, it lasts to the end.
`hosts` is a name, a pattern such as `"c*"`, or a list.
A fault on a host acts on the cache or origin there, and is left out of an arm that runs nothing there.
The clients always stay up.
"""
_CLAIMS = """
A claim holds or fails. It is *unclear* if a figure is missing, if a run is not valid, or if its
[interval](results.md#repeats) or [timing error](../method/lab.md#timing-errors) spans a bound.
A paper's claim gets a verdict only at `--scale paper`, with no setting changed, no `--trace`, and three seeds
or more. Any other run shows just the side of the bounds on which it falls.
"""
_LIVE = """
A [live lab](../guides/lesson.md) writes a scenario that repeats what was done in it, with these names from
`cachebed.live`. `at` and `duration` are as for a fault.
"""
_SEARCH = (
    "A [search](../guides/search.md) writes each failure as a scenario, with this from `cachebed.search`."
)


def _named(names: str) -> list:
    return [getattr(api, name) for name in names.split()]


SECTIONS = [
    Section("The public API", _PUBLIC),
    Section("Quantities", _QUANTITIES),
    Section("Scenario and arms", "", _named("Scenario Arm Browser")),
    Section(
        "Systems",
        "An arm runs one of these, or [a system of your own](extending.md#a-system).",
        _named("Direct Proxy ClientCluster Mesh Tulip Command Squid SquidCarp Nginx Varnish"),
    ),
    Section(
        "Changing a scenario",
        "",
        _named("Settings Setting"),
        {api.Setting: "count text number size duration rate share"},
    ),
    Section("Topologies", _TOPOLOGIES, _named("Campus CacheArray Grid Regions GraphML")),
    Section("Link options", inspect.getdoc(Shape)),
    Section(
        "Workloads",
        "",
        _named(
            "Workload Mix Release Load Users Sessions Web HeavyTailedSizes EqualSizes KaistWeb Replay Habits"
        ),
        {api.Load: "steady requests bits steps"},
    ),
    Section(
        "Faults",
        _FAULTS,
        _named(
            "Kill Leave Pause Restart Join Churn DiskFull LinkDown Degrade Partition CrossTraffic Operate"
        ),
    ),
    Section("Claims", _CLAIMS, _named("Claim figure"), {api.Claim: "controlled if_lower if_higher"}),
    Section("A live lab's scenario", _LIVE, [live.replay, live.Take, live.ScaleLoad, live.Downloads]),
    Section("A search's scenario", _SEARCH, [search.replay]),
    Section(
        "The other names",
        "The rest of `cachebed.__all__` is for [a system or a study of your own](extending.md): `Site`, "
        "`Deployment`, `Service`, `Promise`, `Lapse`, `Study` and `Metric`.",
    ),
]


def page() -> str:
    return _OPENING + "".join(section.text() for section in SECTIONS)
