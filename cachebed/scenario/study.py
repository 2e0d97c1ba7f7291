"""What the report asks of a study: an analysis that only some scenarios want."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cachebed.report.page import Chart, Section
    from cachebed.results.reading import ArmRun

Runs = Mapping[str, "ArmRun"]
ArmFigures = Mapping[str, dict[str, Any]]


class Study:
    """Its methods see only the arms that have measured requests, and there is at least one."""

    # A bundled study names the figures that its findings quote, and then all its figures get timing errors.
    rests_on: tuple[str, ...] = ()

    def figures(self, run: "ArmRun") -> dict[str, Any]:
        """Added to the arm's entry in summary.json, where claims can use them."""
        return {}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        """Plain sentences, for the top of the report and the terminal."""
        return []

    def chart(self, runs: Runs, figures: ArmFigures) -> "Chart | None":
        """The chart that the report opens with. The first study to offer one decides."""
        return None

    def sections(self, runs: Runs, figures: ArmFigures) -> list["Section"]:
        return []
