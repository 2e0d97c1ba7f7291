"""Each server's share of a cache array's load, as in Table 3 of the Tulip paper."""

from cachebed.metrics.figures import Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import bar_chart, heights
from cachebed.report.findings import Finding, by_arm, having
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.systems.tulip import figures as array

_TABLE = MetricTable()
_add = _TABLE.add
ANSWERED = _add(
    "load.answered.HOST",
    "Requests answered",
    "share",
    "From the server's own caches or from the origin: the paper's measure.",
)
HANDLED = _add("load.handled.HOST", "Requests handled", "share", "With those relayed for its own clients.")
MOST_ANSWERED = _add("load.most_answered", "Most answered", "share", "By the busiest server.")
MOST_HANDLED = _add("load.most_handled", "Most handled", "share", "Likewise.")
RANKED = _add("load.ranked.N", "Requests answered", "share", "By each server, from 0, the busiest.")


class _ArrayLoad(StudyReport):
    table, rests_on = _TABLE, (MOST_ANSWERED, MOST_HANDLED)

    def figures(self, run: ArmRun) -> Figures:
        return {"load": array.load_shares(run)}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        if not (arms := having(arms, MOST_ANSWERED)):
            return []
        answered, handled = (by_arm(arms, metric, most=8) for metric in self.rests_on)
        even = 1 / len(_servers(arms))
        return [
            Finding(
                "The busiest server's share of the answers was {}; an even share is {:.0%}.", answered, even
            ),
            Finding("Counting the requests that a server only relays, it was {}.", handled),
        ]

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        if not (arms := having(arms, MOST_ANSWERED)):
            return None
        ranks = ["busiest", *(f"number {rank + 1}" for rank in range(1, len(_servers(arms))))]
        bars = {label: heights(arms, RANKED.at(rank)) for rank, label in enumerate(ranks)}
        caption = "Each server's share of the answers, from the busiest to the least busy."
        return bar_chart(list(arms), bars, RANKED.axis_label, caption)

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        arms = having(arms, MOST_ANSWERED)
        tables = (
            arm_table(arms, [each.at(s).labelled(s) for s in _servers(arms)], f"{each.label}. {each.meaning}")
            for each in (ANSWERED, HANDLED)
        )
        return [Section("Load on each server", with_rows(*tables))]


def _servers(arms: Arms) -> list[str]:
    return list(dict.fromkeys(server for arm in arms.values() for server in arm.keys(HANDLED)))


STUDY = _ArrayLoad()
