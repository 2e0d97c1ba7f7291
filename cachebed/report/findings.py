"""A finding is data: some values, and the one sentence that they fill in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from cachebed.metrics import core
from cachebed.metrics.formats import NONE, listed
from cachebed.metrics.table import Metric
from cachebed.metrics.values import Arms, ArmSummary, Value
from cachebed.report.numbers import in_repeats, marked, shown


@dataclass(frozen=True)
class ByArm:
    """As in "7% in alone and 50% in mesh". Of over `most` arms: the first, and the range of the others."""

    values: Mapping[str, Value]
    most: int = 5

    def __str__(self) -> str:
        first, *others = values = self.values
        if len({shown(value, interval=True) for value in values.values()}) == 1:
            return self._phrase(list(values))
        means = {name: mean for name in others if (mean := values[name].mean) is not None}
        if len(values) <= self.most or len(means) < len(others):
            return listed(self._phrase([name]) for name in values)
        low, *_, high = (self._phrase([name]) for name in sorted(means, key=means.__getitem__))
        return f"{self._phrase([first])}, and otherwise between {low} and {high}"

    def _phrase(self, names: Sequence[str]) -> str:
        value = self.values[names[0]]
        text, where = marked(value, interval=True), in_repeats(len(value.samples), value).strip()
        return f"{'unknown' if text == NONE else text} in {listed(names)}" + (where and f" ({where})")


class Finding:
    """Each fact takes the place of a {} in the template. One that has none is only its evidence."""

    def __init__(self, template: str, *facts: object) -> None:
        self.template, self.facts = template, facts

    def __str__(self) -> str:
        return self.template.format(*self.facts)

    def about(self, metric: Metric) -> dict[str, Value]:
        """The values of it that the finding rests on, by arm."""
        tellings = (fact.values for fact in self.facts if isinstance(fact, ByArm))
        return {arm: v for each in tellings for arm, v in each.items() if v.metric.name == metric.name}


def values_of(arms: Arms, metric: Metric) -> dict[str, Value]:
    return {name: arm[metric] for name, arm in arms.items()}


def by_arm(arms: Arms, metric: Metric, most: int = 5) -> ByArm:
    return ByArm(values_of(arms, metric), most)


def having(arms: Arms, metric: Metric) -> Arms:
    """Those in which it is ever there, and not zero."""
    return {name: arm for name, arm in arms.items() if any(arm[metric].samples.values())}


def about_failures(arms: Iterable[ArmSummary]) -> str:
    """The end of a sentence that gives a mean latency."""
    failed = any(arm[core.ERRORS].mean for arm in arms)
    return ", with each failed request counted as the time-out" if failed else ""


def about_mean_latency(arms: Arms) -> Finding:
    return Finding("Mean latency was {}{}.", by_arm(arms, core.LATENCY.mean), about_failures(arms.values()))
