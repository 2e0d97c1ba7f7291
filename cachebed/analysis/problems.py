"""Why a result is not valid."""

from collections.abc import Iterable, Mapping, Sequence

import msgspec

NOT_RUN, RECORDS = "Not run", "Records"


class Problem(msgspec.Struct, frozen=True):
    where: str  # the run's label
    check: str
    text: str

    def __str__(self) -> str:
        return f"{self.where}: {self.text}"


def of_parts(parts: Mapping[str, Sequence[Problem]], expected: Iterable[str]) -> list[Problem]:
    """Those of several results, which are by their labels."""
    problems = [
        Problem(f"{label}: {each.where}", each.check, each.text) for label in parts for each in parts[label]
    ]
    return problems + [Problem(label, NOT_RUN, "not run") for label in expected if label not in parts]


def said_once(problems: Iterable[Problem]) -> list[str]:
    """A sentence for each check that failed, however many runs failed it."""
    by_check: dict[str, list[Problem]] = {}
    for each in problems:
        by_check.setdefault(each.check, []).append(each)
    return [
        str(first) + f". Likewise in {len(others)} more run{'s' * (len(others) > 1)}" * bool(others)
        for first, *others in by_check.values()
    ]
