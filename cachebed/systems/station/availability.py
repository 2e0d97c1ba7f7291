"""How much of what was fetched before the cluster still has, and how much room it has for that."""

from typing import Any

from cachebed.analysis.figures import ratio
from cachebed.report.numbers import by_arm, count, number, percent
from cachebed.report.page import Section
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from nodes.client.records import HIT_OUTCOMES

_COLUMNS = {
    "Repeat requests for large objects": ("large.repeats", count),
    "Of those, hits": ("large.availability", percent),
    "Stations' disks over the objects' bytes": ("room", number),
}


def _station_sizes(run: ArmRun, flag: str) -> list[int]:
    words = (word for each in run.plan.services if "station" in each.command for word in each.command)
    return [int(word.removeprefix(flag)) for word in words if word.startswith(flag)]


class _Availability(Study):
    rests_on = ("large.availability",)

    def figures(self, run: ArmRun) -> dict[str, Any]:
        if not (quotas := _station_sizes(run, "--disk=")):
            return {}
        large = min(_station_sizes(run, "--large="))
        first = {request.url: request for request in reversed(run.requests)}
        repeats = [r for r in run.measured_requests if r.size > large and first[r.url].id != r.id]
        hits = sum(request.outcome in HIT_OUTCOMES for request in repeats)
        return {
            "large": {"repeats": len(repeats), "availability": ratio(hits, len(repeats))},
            "room": ratio(sum(quotas), sum(request.size for request in first.values())),
        }

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        arms = {name: arm for name, arm in figures.items() if arm.get("large", {}).get("repeats")}
        if not arms:
            return []
        return [f"Repeat requests for large objects hit {by_arm(arms, 'large.availability', percent)}."]

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        caption = (
            "A repeat request is one for an object that any client has asked for before. An object is large "
            "if it is over the size from which the arm cuts objects into blocks, so an arm that keeps all "
            "objects whole has none. The objects' bytes count each requested object once."
        )
        tables = with_rows(arm_table(figures, _COLUMNS, caption))
        return [Section("Availability of large objects", tables)] if tables else []


STUDY = _Availability()
