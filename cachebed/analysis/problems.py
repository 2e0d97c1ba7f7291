"""Why a result is not valid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

NOT_RUN = "Not run"


class Problem(NamedTuple):
    where: str  # the run's label
    check: str
    text: str


def listing(problems: Sequence[Problem]) -> dict[str, Any]:
    """Their part of summary.json."""
    return {
        "valid": not problems,
        "problems": [f"{each.where}: {each.text}" for each in problems],
        "failed_checks": [each._asdict() for each in problems],
    }


def gathered(parts: Mapping[str, Mapping[str, Any]], expected: Iterable[str]) -> list[Problem]:
    """Those of several summaries, which are by their labels."""
    problems = [
        Problem(f"{label}: {each['where']}", each["check"], each["text"])
        for label, part in parts.items()
        for each in part["failed_checks"]
    ]
    return problems + [Problem(label, NOT_RUN, "not run") for label in expected if label not in parts]


def said_once(summary: Mapping[str, Any]) -> list[str]:
    """A sentence for each check that failed, however many runs failed it."""
    by_check: dict[str, list[Problem]] = {}
    for each in summary["failed_checks"]:
        by_check.setdefault(each["check"], []).append(Problem(**each))
    return [
        f"{first.where}: {first.text}"
        + f". Likewise in {len(others)} more run{'s' * (len(others) > 1)}" * bool(others)
        for first, *others in by_check.values()
    ]
