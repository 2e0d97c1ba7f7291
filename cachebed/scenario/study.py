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
    """Adds figures, sentences and charts to a report. Subclass it, and give an instance to `Scenario`.

    Every method is optional, and sees only the arms that have measured requests. Declare the figures in the
    attribute `metrics`, a list of `Metric`. A claim that misspells one is then refused at `--dry-run`.

    A *run* is one arm on one seed. `runs` has each arm's first run, and `figures` each arm's summary.

    - `run.requests`, `run.measured_requests`: every request, or those after the warm-up. Their attributes are
      the columns of `requests.csv`, with `traffic_class` for `class`. A request is timed from its first
      attempt, and ends as its last did.
    - `run.metrics("warm")`, `run.metrics("end")`: for each running service, its Prometheus series by name.
    - `run.logs`: the folder of the nodes' logs.

    `cachebed report` runs no code but its own, so it keeps a study's figures and leaves out the rest. To get
    that back, or to change a study, repeat the run's command with `--resume`. If a study raises an exception,
    the report names the line.
    """

    metrics: Sequence[Metric] = ()

    def figures(self, run: "ArmRun") -> Mapping[str, object]:
        """JSON values for one `run`. They join the arm's summary, are averaged over seeds, and serve claims.

        A name that cachebed has taken is left out, with a note.
        """
        return {}

    def findings(self, runs: FirstRuns, figures: ArmsAsJson) -> list[str]:
        """Plain sentences, for the top of the report and the terminal."""
        return []

    def chart(self, runs: FirstRuns, figures: ArmsAsJson) -> "Chart | None":
        """The chart that the report opens with. The first study to offer one decides."""
        return None

    def sections(self, runs: FirstRuns, figures: ArmsAsJson) -> list["Section"]:
        """Further parts of the report."""
        return []
