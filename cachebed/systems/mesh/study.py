"""The proxy mesh: its map, how far hits came from, and what the search cost peers and origins."""

from typing import get_args

from cachebed.metrics import core
from cachebed.metrics.figures import Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.findings import Finding, about_mean_latency, by_arm, having
from cachebed.report.numbers import shown
from cachebed.report.page import Section, Table
from cachebed.report.study import Runs, StudyReport, first_runs
from cachebed.report.tables import metric_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.systems.mesh.figures import LOCAL, MISS, mesh_figures
from cachebed.systems.mesh.map import mesh_map
from nodes.mesh.messages import Message

_MOST_MAPS = 4
_MOMENTS = {"warm": "after the warm-up", "end": "at the end"}
_KINDS = sorted(kind.__name__.lower() for kind in get_args(Message))
_STEPS = {
    "followed": "Requests that followed a link",
    "found_by_link": "… and found the document by it",
    "flooded": "Requests that flooded",
    "found_by_flood": "… and found the document that way",
}

_TABLE = MetricTable(
    SOURCE=[LOCAL, MISS, "[0-9]*"],
    KIND=_KINDS,
    STEP=[*_STEPS, "missed", "answered", "duplicate", "unusable", "races_won", "resumed"],
    MOMENT=list(_MOMENTS),
)
_add = _TABLE.add
SHARE = _add("mesh.share.SOURCE", "share", "share", "Requests by who answered. A number counts the hops.")
MEDIAN = _add("mesh.median_ms.SOURCE", "median", "ms", "Their time to the first byte.")
REMOTE = _add("mesh.remote_share", "Answered by other proxies", "share", "At any number of hops.")
ASKED = _add("mesh.origin.requests_per_request", "Origin requests", "", "For each client request.")
WASTED = _add("mesh.origin.wasted_share", "… of which wasted", "share", "The mesh answered first.")
IN_VAIN = _add("mesh.origin.wasted_bytes", "Bytes that origins sent in vain", "bytes", "In those replies.")
MESSAGES = _add("mesh.messages_per_request", "Peer messages", "", "For each client request.")
OF_KIND = _add("mesh.messages.KIND", "Messages of one kind", "", "Likewise.")
PEER_BYTES = _add("mesh.peer_bytes_per_request", "Their bytes, documents included", "bytes", "Likewise.")
SEARCHES = _add("mesh.searches.STEP", "Steps of searches", "share", "Likewise.")
_COLD = (
    _add("mesh.cold.first_miss_ms", "A client's first miss", "ms", "No connection to the origin is open."),
    _add("mesh.cold.share_of_misses", "Misses that waited to connect", "share", "To the origin."),
    _add("mesh.cold.adds_ms", "… each longer by", "ms", "Than the median miss."),
    _add("mesh.cold.adds_to_mean_ms", "… which adds to the mean", "ms", "Of all requests."),
)
_GRAPH = (
    _add("mesh.graph.MOMENT.proxies", "Proxies", "count", "Those that were running."),
    _LINKS := _add("mesh.graph.MOMENT.links", "Links", "count", "Between neighbours, as they reported them."),
    _add("mesh.graph.MOMENT.parts", "Separate parts", "count", "Of the graph."),
    _add("mesh.graph.MOMENT.mean_rtt_ms", "Mean round trip of a link", "ms", "As the proxies measured it."),
)
_REPAIR = (
    _add("mesh.mending.N.links_lost", "Links lost", "count", "From fault N until the next."),
    _add("mesh.mending.N.links_made", "Links made", "count", "In the same time."),
    _add("mesh.mending.N.noticed_s", "Noticed", "s", "From the fault's start to the first lost link."),
    _add(
        "mesh.mending.N.settled_s", "Settled", "s", "From its end to the last change, if the graph settled."
    ),
    _add("mesh.mending.N.graph", "The graph", "word", "`settled`, `unchanged`, `changing` or `split`."),
)


def _sources(arms: Arms) -> Table:
    hops = sorted({int(key) for arm in arms.values() for key in arm.keys(SHARE) if key.isdigit()})
    away = {str(n): f"{n} hop{'s' * (n > 1)} away" for n in hops}
    rows = [
        [label, *(shown(arm[metric.at(source)]) for arm in arms.values() for metric in (SHARE, MEDIAN))]
        for source, label in {LOCAL: "its own proxy", **away, MISS: "the origin"}.items()
    ]
    header = ["Answered by", *(f"{arm}: {metric.label}" for arm in arms for metric in (SHARE, MEDIAN))]
    return Table(header, rows, "Time to the first byte. Retried and collapsed requests are left out.")


def _costs(arms: Arms) -> Table:
    kinds = (OF_KIND.at(kind).labelled(f"… of kind {kind}") for kind in _KINDS)
    steps = (SEARCHES.at(step).labelled(label) for step, label in _STEPS.items())
    caption = (
        "What the search costs. Origin requests and peer messages are counted for each client request. "
        "A proxy that was restarted counts its messages from then."
    )
    return metric_table(arms, (ASKED, WASTED, IN_VAIN, MESSAGES, *kinds, PEER_BYTES, *steps, *_COLD), caption)


def _graphs(arms: Arms) -> Table:
    rows = [
        [name, when, *(shown(arm[metric.at(moment)]) for metric in _GRAPH)]
        for name, arm in arms.items()
        for moment, when in _MOMENTS.items()
        if arm[_LINKS.at(moment)].mean
    ]
    header = ["Arm", "When", *(metric.label for metric in _GRAPH)]
    return Table(header, rows, "The graph, as the proxies reported their neighbours.", text_columns=2)


def _repairs(runs: Runs, arms: Arms) -> Table:
    rows = [
        [name, f"{fault.kind} at {fault.at_s:g} s", *(shown(arm[metric.at(place)]) for metric in _REPAIR)]
        for name, arm in arms.items()
        for place, fault in zip(arm.keys(_REPAIR[0]), runs[name][0].plan.timeline.faults, strict=False)
    ]
    caption = (
        "How the graph healed. Noticed counts from the fault's start to the first lost link. Settled counts "
        "from its end (or its start, if it has no length) to the last change of a link before the next "
        "fault. A graph that is still changing by then, or in more parts than before, has not settled."
    )
    return Table(["Arm", "Fault", *(metric.label for metric in _REPAIR)], rows, caption, text_columns=2)


class _Mesh(StudyReport):
    """It offers no opening chart: the general one of latency has a step for each hop."""

    table, rests_on = _TABLE, (core.HIT_RATIO, core.LATENCY.mean, REMOTE, MESSAGES)

    def figures(self, run: ArmRun) -> Figures:
        return {"mesh": mesh_figures(run)}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        found = [Finding("The hit ratio was {}.", by_arm(arms, core.HIT_RATIO)), about_mean_latency(arms)]
        if meshes := having(arms, MESSAGES):
            text = (
                "The share of requests that other proxies answered was {}, "
                "and the peer messages for each request numbered {}."
            )
            found.append(Finding(text, by_arm(meshes, REMOTE), by_arm(meshes, MESSAGES)))
        if racing := having(meshes, WASTED):
            found.append(Finding("Of the origin's replies, racing it wasted {}.", by_arm(racing, WASTED)))
        return found

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        cached = [(arm, run) for arm, run in first_runs(runs).items() if run.plan.layout.named("cache")]
        maps = [mesh_map(*each) for each in cached[-_MOST_MAPS:]]
        tables = with_rows(_sources(arms), _costs(arms), _graphs(arms), _repairs(runs, arms))
        return [Section("The mesh", [*maps, *tables])]


STUDY = _Mesh()
