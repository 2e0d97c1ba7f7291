"""How much of what was fetched before the cluster still has, and how much room it has for that."""

from cachebed.analysis.figures import ratio
from cachebed.metrics.figures import Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.findings import Finding, by_arm, having
from cachebed.report.page import Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from nodes.client.records import HIT_OUTCOMES

_TABLE = MetricTable()
REPEATS = _TABLE.add("large.repeats", "Repeat requests for large objects", "count", "By any client.")
AVAILABILITY = _TABLE.add("large.availability", "Of those, hits", "share", "Whoever had the body.")
_TABLE.add("room", "Stations' disks over the objects' bytes", "", "Each requested object counts once.")


def _station_sizes(run: ArmRun, flag: str) -> list[int]:
    words = (word for each in run.plan.services if "station" in each.command for word in each.command)
    return [int(word.removeprefix(flag)) for word in words if word.startswith(flag)]


class _Availability(StudyReport):
    table, rests_on = _TABLE, (AVAILABILITY,)

    def figures(self, run: ArmRun) -> Figures:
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

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        if not (arms := having(arms, REPEATS)):
            return []
        return [Finding("Repeat requests for large objects hit {}.", by_arm(arms, AVAILABILITY))]

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        caption = (
            "A repeat request is one for an object that any client has asked for before. An object is large "
            "if it is over the size from which the arm cuts objects into blocks, so an arm that keeps all "
            "objects whole has none. The objects' bytes count each requested object once."
        )
        tables = with_rows(arm_table(arms, _TABLE.metrics, caption))
        return [Section("Availability of large objects", tables)] if tables else []


STUDY = _Availability()
