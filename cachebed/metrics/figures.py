"""The figures of one run. They form a tree, as in summary.json, and a figure's name is its dotted path."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import zip_longest
from numbers import Real
from typing import TypeAlias, TypeGuard


@dataclass(frozen=True)
class LowerBound:
    """The true figure is this or more."""

    value: float


Leaf: TypeAlias = float | str | LowerBound | None
Figure: TypeAlias = "Leaf | Mapping[str, Figure] | Sequence[Figure]"
Figures: TypeAlias = Mapping[str, Figure]


class Counts(dict[str, Figure]):
    """Figures in which a key that is lacking means 0. In a plain dict it means "not measured"."""


def _is_number(value: object) -> TypeGuard[float]:
    """NumPy's count too. NaN, such as the mean of no requests, is a figure that is missing."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def number_in(figure: Figure) -> float | None:
    if isinstance(figure, LowerBound):
        return figure.value
    return (figure if type(figure) is int else float(figure)) if _is_number(figure) else None


def walk(figure: Figure, path: str = "") -> Iterator[tuple[str, Figure]]:
    """Every branch and leaf below it, by its path."""
    if isinstance(figure, dict | list):
        for key, each in figure.items() if isinstance(figure, dict) else enumerate(figure):
            yield f"{path}{key}", each
            yield from walk(each, f"{path}{key}.")


def numbers_in(figure: Figure) -> dict[str, float]:
    return {path: number for path, each in walk(figure) if (number := number_in(each)) is not None}


def with_zeros(by_seed: Mapping[int, Figures]) -> dict[int, Figures]:
    """A copy in which each repeat's `Counts` have the keys of all the others."""
    filled = deepcopy(dict(by_seed))
    _fill(list(filled.values()))
    return filled


def _fill(figures: Sequence[Figure]) -> None:
    dicts = [each for each in figures if isinstance(each, dict)]
    if len(lists := [each for each in figures if isinstance(each, list)]) == len(figures):
        for column in zip(*lists, strict=False):
            _fill(column)
    elif len(dicts) == len(figures):
        for key, example in {key: value for each in dicts for key, value in each.items()}.items():
            for each in dicts:
                if isinstance(each, Counts):
                    each.setdefault(key, Counts() if isinstance(example, dict) else 0)
            _fill([each[key] for each in dicts if key in each])


def mean_of(figures: Sequence[Figure]) -> Figure:
    """Averages figures of one shape, leaf by leaf. A word on which the repeats differ is null."""
    first = next((each for each in figures if each is not None), None)
    if isinstance(first, dict):
        dicts = [each if isinstance(each, dict) else {} for each in figures]
        keys = dict.fromkeys(key for each in dicts for key in each)
        return {key: mean_of([each.get(key) for each in dicts]) for key in keys}
    if isinstance(first, list):
        lists = (each if isinstance(each, list) else [] for each in figures)
        return [mean_of(column) for column in zip_longest(*lists)]
    numbers = [number for number in map(number_in, figures) if number is not None]
    if len(numbers) == len(figures):
        return statistics.mean(numbers)
    return first if all(each == first for each in figures) else None
