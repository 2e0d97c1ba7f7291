"""Each server's share of a cache array's load, as in Table 3 of the Tulip paper."""

from typing import Any

from cachebed.report.charts import bar_chart, heights
from cachebed.report.numbers import by_arm, percent
from cachebed.report.page import Chart, Section
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.tulip import figures as array

_CAPTIONS = {
    "answered": "Requests answered, from the server's own caches or from the origin: the paper's measure.",
    "handled": "Requests handled, which adds those relayed for the server's own clients.",
}


class _ArrayLoad(Study):
    rests_on = ("load.most_*",)

    def figures(self, run: ArmRun) -> dict[str, Any]:
        return {"load": array.load_shares(run)}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        if not (arms := _loaded(figures)):
            return []
        answered, handled = (by_arm(arms, f"load.most_{how}", percent, most=8) for how in _CAPTIONS)
        return [
            f"The busiest server's share of the answers was {answered}; an even share is "
            f"{1 / len(_servers(arms)):.0%}.",
            f"Counting the requests that a server only relays, it was {handled}.",
        ]

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart | None:
        if not (arms := _loaded(figures)):
            return None
        ranks = ["busiest", *(f"number {rank + 1}" for rank in range(1, len(_servers(arms))))]
        bars = {label: heights(arms, f"load.ranked.{rank}", 100) for rank, label in enumerate(ranks)}
        caption = "Each server's share of the answers, from the busiest to the least busy."
        return bar_chart(list(arms), bars, "Requests answered (%)", caption)

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        arms = _loaded(figures)
        tables = (
            arm_table(arms, {server: (f"load.{how}.{server}", percent) for server in _servers(arms)}, caption)
            for how, caption in _CAPTIONS.items()
        )
        return [Section("Load on each server", with_rows(*tables))]


def _loaded(figures: ArmFigures) -> ArmFigures:
    return {name: arm for name, arm in figures.items() if arm["load"]["answered"]}


def _servers(arms: ArmFigures) -> list[str]:
    return list(dict.fromkeys(server for arm in arms.values() for server in arm["load"]["handled"]))


STUDY = _ArrayLoad()
