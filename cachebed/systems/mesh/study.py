"""The proxy mesh: its map, how far hits came from, and what the search cost peers and origins."""

from typing import Any

from cachebed.analysis.repeats import cases
from cachebed.report.numbers import (
    NONE,
    Show,
    about_mean_latency,
    by_arm,
    count,
    in_repeats,
    milliseconds,
    number,
    percent,
    seconds,
    shown,
    size,
)
from cachebed.report.page import Section, Table
from cachebed.report.tables import with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.mesh.figures import LOCAL, MISS, mesh_figures
from cachebed.systems.mesh.map import mesh_map

_MOST_MAPS = 4
_MOMENTS = {"warm": "after the warm-up", "end": "at the end"}


def _sources(arms: ArmFigures) -> Table:
    hops = sorted({int(key) for arm in arms.values() for key in arm["mesh"]["share"] if key.isdigit()})
    labels = {
        LOCAL: "its own proxy",
        **{str(n): f"{n} hop{'s' * (n > 1)} away" for n in hops},
        MISS: "the origin",
    }
    columns: dict[str, tuple[str, Show]] = {
        "share": ("share", percent),
        "median": ("median_ms", milliseconds),
    }
    rows = [
        [
            label,
            *(
                shown(arm, f"mesh.{key}.{source}", show)
                for arm in arms.values()
                for key, show in columns.values()
            ),
        ]
        for source, label in labels.items()
    ]
    header = ["Answered by", *(f"{arm}: {what}" for arm in arms for what in columns)]
    return Table(header, rows, "Time to the first byte. Retried and collapsed requests are left out.")


def _costs(arms: ArmFigures) -> Table:
    kinds = sorted({kind for arm in arms.values() for kind in arm["mesh"]["messages"]})
    lines: dict[str, tuple[str, Show]] = {
        "Origin requests for each client request": ("origin.requests_per_request", number),
        "… of which wasted, as the mesh answered first": ("origin.wasted_share", percent),
        "Bytes that origins sent in vain": ("origin.wasted_bytes", size),
        "Peer messages for each client request": ("messages_per_request", number),
        **{f"… of kind {kind}": (f"messages.{kind}", number) for kind in kinds},
        "Their bytes, documents included": ("peer_bytes_per_request", size),
        "Requests that followed a link": ("searches.followed", percent),
        "… and found the document by it": ("searches.found_by_link", percent),
        "Requests that flooded": ("searches.flooded", percent),
        "… and found the document that way": ("searches.found_by_flood", percent),
        "A client's first miss, with no connection open": ("cold.first_miss_ms", milliseconds),
        "Misses that waited for a new connection to the origin": ("cold.share_of_misses", percent),
        "… each longer by": ("cold.adds_ms", milliseconds),
        "… which adds to the mean of all requests": ("cold.adds_to_mean_ms", milliseconds),
    }
    rows = [
        [label, *(shown(arm, f"mesh.{path}", show) for arm in arms.values())]
        for label, (path, show) in lines.items()
    ]
    caption = "What the search costs. A proxy that was restarted counts its messages from then."
    return Table(["", *arms], [row for row in rows if set(row[1:]) != {NONE}], caption)


def _graphs(arms: ArmFigures) -> Table:
    rows = [
        [
            name,
            when,
            *(shown(arm, f"mesh.graph.{moment}.{key}", number) for key in ("proxies", "links", "parts")),
            shown(arm, f"mesh.graph.{moment}.mean_rtt_ms", milliseconds),
        ]
        for name, arm in arms.items()
        for moment, when in _MOMENTS.items()
        if arm["mesh"]["graph"][moment]["links"]
    ]
    header = ["Arm", "When", "Proxies", "Links", "Separate parts", "Mean round trip of a link"]
    return Table(header, rows, "The graph, as the proxies reported their neighbours.", text_columns=2)


def _mending(runs: Runs, arms: ArmFigures) -> Table:
    rows = [
        [
            name,
            f"{fault.kind} at {fault.at_s:g} s",
            *(shown(arm, f"mesh.mending.{index}.{key}", count) for key in ("links_lost", "links_made")),
            *(shown(arm, f"mesh.mending.{index}.{key}", seconds) for key in ("noticed_s", "settled_s")),
            "; ".join(
                word + in_repeats(found, arm)
                for word, found in cases(arm, f"mesh.mending.{index}.graph").items()
            ),
        ]
        for name, arm in arms.items()
        for index, fault in enumerate(runs[name].plan.timeline.faults[: len(arm["mesh"]["mending"])])
    ]
    caption = (
        "How the graph mended. Noticed counts from the fault's start to the first lost link. Settled counts "
        "from its end (or its start, if it has no length) to the last change of a link before the next "
        "fault. A graph that is still changing by then, or in more parts than before, has not settled."
    )
    header = ["Arm", "Fault", "Links lost", "Links made", "Noticed", "Settled", "The graph"]
    return Table(header, rows, caption, text_columns=2)


class _Mesh(Study):
    rests_on = ("hit_ratio", "latency_ms.mean", "mesh.remote_share", "mesh.messages_per_request")

    """It offers no opening chart: the general one of latency has a step for each hop."""

    def figures(self, run: ArmRun) -> dict[str, Any]:
        return {"mesh": mesh_figures(run)}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        sentences = [
            f"The hit ratio was {by_arm(figures, 'hit_ratio', percent)}.",
            about_mean_latency(figures),
        ]
        if meshes := {name: arm for name, arm in figures.items() if arm["mesh"]["messages_per_request"]}:
            sentences.append(
                f"The share of requests that other proxies answered was "
                f"{by_arm(meshes, 'mesh.remote_share', percent)}, and the peer messages for each request "
                f"numbered {by_arm(meshes, 'mesh.messages_per_request', number)}."
            )
        if racing := {name: arm for name, arm in meshes.items() if arm["mesh"]["origin"]["wasted_share"]}:
            wasted = by_arm(racing, "mesh.origin.wasted_share", percent)
            sentences.append(f"Of the origin's replies, racing it wasted {wasted}.")
        return sentences

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        cached = [arm for arm, run in runs.items() if run.plan.layout.named("cache")]
        maps = [mesh_map(arm, runs[arm]) for arm in cached[-_MOST_MAPS:]]
        tables = with_rows(_sources(figures), _costs(figures), _graphs(figures), _mending(runs, figures))
        return [Section("The mesh", [*maps, *tables])]


STUDY = _Mesh()
