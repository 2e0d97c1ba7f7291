"""Means and 95% Student-t intervals over repeats."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Interval = list[float]
HEADLINE = (
    "hit_ratio",
    "byte_hit_ratio",
    "latency_ms.mean",
    "latency_ms.p50",
    "latency_ms.p95",
    "latency_ms.p99",
    "errors",
    "origin_bytes",
)


def _around(mean: float, standard_error: float, freedom: float) -> Interval:
    from scipy.special import stdtrit

    half = float(stdtrit(freedom, 0.975)) * standard_error
    return [mean - half, mean + half]


def interval(values: Sequence[float]) -> Interval | None:
    """None for a single value, which says nothing of its own spread."""
    if len(values) < 2:
        return None
    return _around(
        statistics.mean(values), statistics.stdev(values) / math.sqrt(len(values)), len(values) - 1
    )


def difference(first: Mapping[int, float], second: Mapping[int, float]) -> dict[str, Any]:
    """Second less first, each by seed. Paired if the seeds are the same; otherwise by Welch's rule."""
    mean = statistics.mean(second.values()) - statistics.mean(first.values())
    paired, spread = first.keys() == second.keys(), None
    if paired:
        spread = interval([second[seed] - first[seed] for seed in first])
    elif min(len(first), len(second)) > 1:
        parts = [(statistics.variance(side.values()) / len(side), len(side) - 1) for side in (first, second)]
        variance = sum(part for part, _ in parts)
        freedom = variance**2 / sum(part**2 / count for part, count in parts) if variance else 1
        spread = _around(mean, math.sqrt(variance), freedom)
    return {"mean": mean, "interval": spread, "paired": paired}


def mean_of(values: Sequence[Any]) -> Any:
    """Averages figures of one shape, leaf by leaf.

    A figure that is null in any repeat is null: a mean over only the repeats that recovered would flatter.
    A count that a repeat lacks is 0 there.
    """
    first = values[0]
    if all(value == first for value in values):
        return first
    if any(value is None for value in values):
        return None
    if isinstance(first, dict):
        return {key: mean_of(_entries(values, key)) for key in {key: 0 for value in values for key in value}}
    if isinstance(first, list):
        return [mean_of(column) for column in zip(*values, strict=False)]
    return statistics.mean(values) if _is_number(first) else first


def _entries(values: Sequence[dict[str, Any]], key: str) -> list[Any]:
    present = [value[key] for value in values if key in value]
    return present + [0] * (len(values) - len(present)) if _is_number(present[0]) else present


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def numbers_in(figures: Any, prefix: str = "") -> Iterator[tuple[str, float]]:
    """Every number, by its dotted path."""
    if _is_number(figures):
        yield prefix[:-1], figures
    elif isinstance(figures, dict | list):
        for key, value in figures.items() if isinstance(figures, dict) else enumerate(figures):
            yield from numbers_in(value, f"{prefix}{key}.")


def combine(by_seed: Mapping[int, dict[str, Any]]) -> dict[str, Any]:
    """One arm's entry in summary.json."""
    flat = {seed: dict(numbers_in(figures)) for seed, figures in by_seed.items()}
    shared = [path for path in next(iter(flat.values())) if all(path in each for each in flat.values())]
    spreads = {path: interval([each[path] for each in flat.values()]) for path in shared}
    return {
        **mean_of(list(by_seed.values())),
        "intervals": {path: spread for path, spread in spreads.items() if spread},
        "repeats": [
            {"seed": seed} | {path: each.get(path) for path in HEADLINE} for seed, each in flat.items()
        ],
    }


def arm_differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Second less first, for each headline figure that both entries of a summary have."""
    differences = {}
    for path in HEADLINE:
        sides = [{each["seed"]: each[path] for each in arm["repeats"]} for arm in (first, second)]
        if all(value is not None for side in sides for value in side.values()):
            differences[path] = difference(*sides)
    return differences


def paired_differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The same on the seeds that both have, since an interrupted run leaves some arms a repeat short."""
    shared = {each["seed"] for each in first["repeats"]} & {each["seed"] for each in second["repeats"]}
    sides = (
        {"repeats": [each for each in arm["repeats"] if each["seed"] in shared]} for arm in (first, second)
    )
    return arm_differences(*sides) if shared else {}
