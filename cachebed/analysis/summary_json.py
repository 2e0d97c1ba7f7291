"""An arm as summary.json has it, and as a user's study sees it."""

from cachebed.metrics.core import HEADLINE
from cachebed.metrics.figures import mean_of
from cachebed.metrics.values import ArmSummary

RESERVED = (
    *("intervals", "partial", "cases", "lower_bounds", "repeats", "without_cpu"),
    *("timing_errors", "unsound"),
)


def arm_json(arm: ArmSummary, with_timing: bool = True) -> dict[str, object]:
    values = {value.metric.name: value for value in arm.values}
    numbers = {path: value for path, value in values.items() if value.samples and not value.words}
    means = mean_of(list(arm.by_seed.values()))
    assert isinstance(means, dict)
    timing = {
        "timing_errors": {path: value.timing.total for path, value in values.items() if value.timing.total},
        "unsound": [path for path, value in values.items() if not value.timing.is_sound],
    }
    return {
        **means,
        "intervals": {path: list(value.interval) for path, value in numbers.items() if value.interval},
        "partial": {
            path: {"mean": value.mean_where_seen, "repeats": len(value.samples)}
            for path, value in numbers.items()
            if value.mean is None
        },
        "cases": {path: value.cases for path, value in values.items() if value.words and value.word is None},
        "lower_bounds": [path for path, value in values.items() if value.bounded],
        "repeats": [
            {"seed": seed, **{metric.name: arm[metric].samples.get(seed) for metric in HEADLINE}}
            for seed in arm.seeds
        ],
        "without_cpu": [path for path, value in numbers.items() if value.lacks_cpu(value.mean)],
        **(timing if with_timing else {}),
    }
