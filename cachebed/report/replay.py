"""What a run replayed of a log, what it left out, and how the part differs from the whole."""

import msgspec
import numpy as np

from cachebed.analysis.figures import ratio
from cachebed.metrics.figures import Figures
from cachebed.metrics.formats import NONE, count, percent, size
from cachebed.metrics.table import Metric, MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import add_legend, colour_of, new_figure, to_chart
from cachebed.report.page import Block, Chart, Section, Table
from cachebed.report.study import Runs, StudyReport, first_runs
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.jsonl import Tail
from cachebed.results.reading import ArmRun
from cachebed.scenario.plan import TUNNEL_RECORDS
from cachebed.workloads.account import Account, Profile
from cachebed.workloads.replay.spans import format_span, unit_for
from nodes.client.records import TunnelRecord

_TABLE = MetricTable(PART=["whole", "window", "replayed"])
_add = _TABLE.add
_PROFILE = (
    _add("replay.PART.requests", "Requests", "count", "Usable ones, in that part of the log."),
    _add("replay.PART.uncacheable", "Uncacheable ones", "count", "Of those."),
    _add("replay.PART.bytes", "Bytes", "bytes", "Of their replies."),
    _add("replay.PART.objects", "Objects", "count", "Distinct ones."),
    _add("replay.PART.clients", "Clients", "count", "Distinct ones, if the log names them."),
    _SPAN := _add("replay.PART.span_s", "Time in the log", "s", "From its first request to its last."),
    _add("replay.PART.median_size", "Median size of a reply", "bytes", "Over the requests."),
    _add("replay.PART.largest", "Largest reply", "bytes", "Likewise."),
    _add("replay.PART.infinite_hit_ratio", "Hit ratio of an infinite cache", "share", "It starts empty."),
    _add("replay.PART.infinite_byte_hit_ratio", "Its byte hit ratio", "share", "Likewise."),
)
_add("replay.logged_hit_ratio", "Logged hit ratio", "share", "Of the cache that wrote the log.")
_add("replay.speed", "Speed", "", "Of the log's own times, as chosen.")
_add("replay.sample", "Sample", "share", "Of the log's objects, as chosen.")
_add("replay.left_out.REASON.lines", "Lines left out", "count", "Those that were not replayed.")
_add("replay.left_out.REASON.bytes", "Bytes left out", "bytes", "Of those lines.")
_TUNNELS = (
    _add("replay.tunnels.count", "Tunnels", "count", "Those that were replayed."),
    _add("replay.tunnels.bytes", "Offered", "bytes", "What the log says that they carried."),
    _add("replay.tunnels.received_bytes", "Arrived", "bytes", "What reached the clients."),
    _add("replay.tunnels.received_share", "Share that arrived", "share", "The second over the first."),
)


class _Replay(StudyReport):
    table = _TABLE

    def figures(self, run: ArmRun) -> Figures:
        if not (account := run.plan.replay):
            return {}
        figures = {
            name: msgspec.to_builtins(getattr(account, name))
            for name in ("whole", "window", "replayed", "logged_hit_ratio", "speed", "sample")
        }
        left_out = {each.why: {"lines": each.lines, "bytes": each.bytes} for each in account.left_out}
        return {"replay": figures | {"left_out": left_out, "tunnels": _tunnel_figures(run, account)}}

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        accounts = {name: run.plan.replay for name, run in first_runs(runs).items() if run.plan.replay}
        if not accounts:
            return []
        name, account = next(iter(accounts.items()))
        blocks: list[Block] = [*_chart(account), _profiles(account)]
        if len(accounts) < len(runs) or any(other != account for other in accounts.values()):
            blocks.insert(0, f"This is what arm {name} replayed; other arms differ.")
        about_tunnels = "Tunnels pass no cache. One that a full link holds up past the time-out is closed."
        tunnels = arm_table(arms, _TUNNELS, about_tunnels)
        return [Section("Replay", [*blocks, *with_rows(_left_out(account), _sample(account), tunnels)])]


def _tunnel_figures(run: ArmRun, account: Account) -> Figures | None:
    if not account.tunnels:
        return None
    paths = run.whole_logs(f"*{TUNNEL_RECORDS}")
    received = sum(each.received for path in paths for each in Tail[TunnelRecord](path, TunnelRecord).read())
    return {
        "count": account.tunnels,
        "bytes": account.tunnel_bytes,
        "received_bytes": received,
        "received_share": ratio(received, account.tunnel_bytes),
    }


def _chart(account: Account) -> list[Chart]:
    if not (bins := len(account.request_bytes_by_bin)):
        return []
    unit, unit_s = unit_for(bins * account.bin_s)
    edges = np.arange(bins + 1) * account.bin_s / unit_s
    series = {"requests": account.request_bytes_by_bin, "tunnels": account.tunnel_bytes_by_bin}
    figure = new_figure(2.8)
    axes = figure.subplots()
    for index, (label, sizes) in enumerate(series.items()):
        if sizes:
            axes.stairs(8e-6 * np.array(sizes) / account.bin_s, edges, label=label, color=colour_of(index))
    caption = "The log's traffic at its own speed. A line's bytes count at the time that it was logged."
    if account.played_s:
        start, end = (min(at_s / unit_s, edges[-1]) for at_s in account.played_s)
        axes.axvspan(start, end, color=colour_of(2), alpha=0.25, label="replayed")
    axes.set(xlabel=f"Time in the log ({unit})", ylabel="Logged traffic (Mbit/s)")
    add_legend(axes)
    return [to_chart(figure, caption)]


def _profiles(account: Account) -> Table:
    whole = "Whole log" if account.read_to_the_end else "The log, as far as read"
    columns = {whole: account.whole, "Window": account.window, "Replayed": account.replayed}
    profiles = {title: profile for title, profile in columns.items() if profile}
    rows = [[metric.label, *(_cell(each, metric) for each in profiles.values())] for metric in _PROFILE]
    caption = (
        "The usable requests, warm-up included. An infinite cache starts empty and misses each object or "
        "slice once, so it hits less in a short part than in the whole."
    )
    return Table(["", *profiles], [row for row in rows if set(row[1:]) != {NONE}], caption)


def _cell(profile: Profile, metric: Metric) -> str:
    value = getattr(profile, metric.name.rpartition(".")[2])
    if value is None or (not value and metric.unit == "count"):
        return NONE
    return format_span(value) if metric is _SPAN else metric.show(value)


def _left_out(account: Account) -> Table:
    all_bytes = account.replayed.bytes + account.tunnel_bytes + sum(each.bytes for each in account.left_out)
    rows = [
        [each.why, count(each.lines), size(each.bytes), percent(ratio(each.bytes, all_bytes))]
        for each in sorted(account.left_out, key=lambda each: -each.bytes)
    ]
    return Table(
        ["Left out", "Lines", "Bytes", "Of the log's bytes"], rows, "What was not replayed, and why."
    )


def _sample(account: Account) -> Table:
    rows = [
        [
            f"{size(each.size)}, and {size(round(each.size * account.sample))} for the sample",
            *(percent(figure) for pair in zip(each.window, each.sample, strict=True) for figure in pair),
        ]
        for each in account.sample_checks
    ]
    header = ["LRU cache", "Hit ratio, all", "Sample", "Byte hit ratio, all", "Sample"]
    source = "window" if account.window else "log"
    return Table(
        header, rows, f"How true this sample is: simulated on all of the {source}, and on the sample."
    )


STUDY = _Replay()
