"""Public: an analysis of the user's own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cachebed.metrics.table import Metric

if TYPE_CHECKING:
    from cachebed.report.page import Chart, Section
    from cachebed.results.reading import ArmRun

FirstRuns = Mapping[str, "ArmRun"]
ArmsAsJson = Mapping[str, Any]  # as in summary.json


class Study:
    """Its methods see only the arms that have measured requests, and there is at least one."""

    metrics: Sequence[Metric] = ()  # if it declares its figures, a claim on any other is refused at once

    def figures(self, run: "ArmRun") -> Mapping[str, object]:
        """Added to the arm's entry in summary.json, where claims can use them."""
        return {}

    def findings(self, runs: FirstRuns, figures: ArmsAsJson) -> list[str]:
        """Plain sentences, for the top of the report and the terminal."""
        return []

    def chart(self, runs: FirstRuns, figures: ArmsAsJson) -> "Chart | None":
        """The chart that the report opens with. The first study to offer one decides."""
        return None

    def sections(self, runs: FirstRuns, figures: ArmsAsJson) -> list["Section"]:
        return []
