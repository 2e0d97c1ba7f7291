"""What the report asks of a study: an analysis that only some scenarios want."""

from collections.abc import Mapping, Sequence

from cachebed.analysis.assessment import StudyFigures
from cachebed.metrics.values import Arms
from cachebed.report.findings import Finding
from cachebed.report.page import Chart, Section
from cachebed.results.reading import ArmRun

Runs = Mapping[str, Sequence[ArmRun]]  # each arm's repeats


class StudyReport(StudyFigures):
    """Its methods see only the arms that have measured requests, and there is at least one."""

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        return []

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        """The chart that the report opens with. The first study to offer one decides."""
        return None

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        return []

    def sweep_findings(self, points: Mapping[str, Arms]) -> list[Finding]:
        """From each point's arms, by its label. They take the place of a sweep's usual findings."""
        return []

    def sweep_chart(self, points: Mapping[str, Arms]) -> Chart | None:
        return None


def first_runs(runs: Runs) -> dict[str, ArmRun]:
    return {arm: repeats[0] for arm, repeats in runs.items()}


def every_run(runs: Runs) -> list[ArmRun]:
    return [run for repeats in runs.values() for run in repeats]
