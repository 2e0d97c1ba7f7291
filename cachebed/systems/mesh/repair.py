"""How the mesh's graph answered each fault, from the neighbours that the proxies logged as up or down.

The graph has settled only if it has stopped changing and is in no more parts than before.
"""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from cachebed.faults.actions import Signal
from cachebed.metrics.figures import Figures
from cachebed.results.reading import ArmRun
from cachebed.results.records import Started

_CHANGE = re.compile(r"^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3}) INFO '(.+):\d+' is (up|down)$", re.MULTILINE)
_TIME_ZONE_STEP_S = 900
_QUIET_S = 3.0  # a graph that changed more recently may not have finished


class _Change(NamedTuple):
    at_s: float
    link: frozenset[str]
    up: bool


def repairs(run: ArmRun) -> list[Figures]:
    """For each fault, the changes until the next one after its end. Empty if there never was a link."""
    faults, figures = run.plan.timeline.faults, list[Figures]()
    changes = _changes(run) if faults else []
    for fault in faults if changes else ():
        if fault.at_s > run.reached_s:
            break
        over_s = fault.until_s or fault.at_s
        later = [each.at_s for each in faults if each.at_s > fault.at_s and each.at_s >= over_s]
        next_s = min([*later, run.reached_s])
        own = [change for change in changes if fault.at_s <= change.at_s < next_s]
        lost = [change for change in own if not change.up]
        if not own:
            graph = "unchanged"
        elif max(own[-1].at_s, over_s) > next_s - _QUIET_S:
            graph = "changing"
        else:
            graph = "split" if _parts(run, changes, next_s) > _parts(run, changes, fault.at_s) else "settled"
        figures.append(
            {
                "links_lost": len({change.link for change in lost}),
                "links_made": len({change.link for change in own if change.up}),
                "noticed_s": round(lost[0].at_s - fault.at_s, 3) if lost else None,
                "settled_s": round(max(0, own[-1].at_s - over_s), 3) if graph == "settled" else None,
                "graph": graph,
            }
        )
    return figures


def _parts(run: ArmRun, changes: list[_Change], at_s: float) -> int:
    """The separate parts that the running proxies formed just before this time."""
    layout, timeline = run.plan.layout, run.plan.timeline
    running = {name: name not in timeline.absent for name in layout.named("cache")}
    for action in timeline.actions:
        if isinstance(action, Signal) and action.at_s < at_s and action.host in running:
            running[action.host] = action.verb not in ("kill", "leave", "pause")
    parts = DisjointSet(layout.address(name) for name, runs in running.items() if runs)
    for link, up in {change.link: change.up for change in changes if change.at_s < at_s}.items():
        if up and len(link) == 2 and all(end in parts for end in link):
            parts.merge(*link)
    return int(parts.n_subsets)


def _changes(run: ArmRun) -> list[_Change]:
    started, layout, changes = run.event(Started), run.plan.layout, []
    for name in layout.named("cache") if started else ():
        log = "".join(path.read_text(errors="replace") for path in run.whole_logs(f"{name}.log"))
        for when, peer, state in _CHANGE.findall(log):
            try:
                wall = datetime.fromisoformat(when).replace(tzinfo=UTC).timestamp()
            except ValueError:
                continue
            changes.append(_Change(wall, frozenset((layout.address(name), peer)), state == "up"))
    if not started or not changes:
        return []
    changes.sort(key=lambda change: change.at_s)
    # The logs are in the local time of the machine that ran it, and the first link comes up near time zero.
    zone_s = round((changes[0].at_s - started.wall) / _TIME_ZONE_STEP_S) * _TIME_ZONE_STEP_S
    return [change._replace(at_s=change.at_s - zone_s - started.wall) for change in changes]
