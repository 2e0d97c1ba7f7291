"""Two results side by side: the second less the first."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import msgspec

from cachebed.analysis.judge import Verdict
from cachebed.analysis.summary import RunSummary, headline_differences
from cachebed.metrics.formats import NONE
from cachebed.metrics.intervals import Difference
from cachebed.metrics.values import Value
from cachebed.report.marks import INTERVAL, NOTES, notes_on_marks
from cachebed.report.numbers import difference_text, shown
from cachebed.report.page import Mark, Table
from cachebed.report.terminal import console, print_table, styled
from cachebed.report.verdicts import claim_mark, measured_text
from nodes.errors import UsageError


class Side(NamedTuple):
    folder: str
    conditions: dict[str, str]
    summary: RunSummary


class Change(NamedTuple):
    old: Value
    new: Value
    difference: Difference

    def as_json(self) -> dict[str, object]:
        own = {"values": [self.old.mean, self.new.mean]}
        bounds = {"lower_bounds": [bool(self.old.bounded), bool(self.new.bounded)]}
        return {**own, **bounds, **msgspec.structs.asdict(self.difference)}


@dataclass(frozen=True)
class Comparison:
    sides: tuple[Side, Side]
    conditions: dict[str, list[str | None]]  # those that differ
    arms: dict[tuple[str, str], list[Change]]  # by their names on both sides
    unmatched: list[str]
    claims: list[tuple[Verdict, Verdict]]

    def as_json(self) -> dict[str, object]:
        return {
            "folders": [side.folder for side in self.sides],
            "problems": [list(map(str, side.summary.problems)) for side in self.sides],
            "conditions": self.conditions,
            "arms": [
                {"figures": {each.old.metric.name: each.as_json() for each in changes}, "names": names}
                for names, changes in self.arms.items()
            ],
            "unmatched": self.unmatched,
            "claims": self.claims,
        }


def compared(first: Side, second: Side) -> Comparison:
    old, new = first.summary.arms, second.summary.arms
    pairs = [(name, name) for name in old if name in new]
    if not pairs and len(old) == len(new) == 1:
        pairs = list(zip(old, new, strict=True))
    if not pairs:
        listed = (", ".join(arms) or "none" for arms in (old, new))
        raise UsageError("the results have no arm in common: one has {}; the other has {}".format(*listed))
    was, now = first.conditions, second.conditions
    new_claims = {claim.text: claim for claim in second.summary.claims}
    return Comparison(
        (first, second),
        {key: [was.get(key), now.get(key)] for key in was | now if was.get(key) != now.get(key)},
        {
            (a, b): [
                Change(old[a][m], new[b][m], each) for m, each in headline_differences(old[a], new[b]).items()
            ]
            for a, b in pairs
        },
        [name for name in {**old, **new} if all(name not in pair for pair in pairs)],
        [(claim, new_claims[claim.text]) for claim in first.summary.claims if claim.text in new_claims],
    )


def print_comparison(comparison: Comparison) -> None:
    screen = console()
    for letter, (folder, _, summary) in zip("AB", comparison.sides, strict=True):
        state = Mark("valid", "good") if summary.valid else Mark(f"NOT valid: {summary.problems[0]}", "bad")
        screen.print(styled(f"{letter}: {folder},"), styled(state))
    screen.print()
    conditions = [[key, *(each or NONE for each in values)] for key, values in comparison.conditions.items()]
    print_table(screen, Table(["Differs in", "A", "B"], conditions, text_columns=3))
    rows = [
        [
            " / ".join(dict.fromkeys(names)),
            old.metric.label,
            shown(old),
            shown(new),
            difference_text(old.metric, change),
        ]
        for names, changes in comparison.arms.items()
        for old, new, change in changes
    ]
    print_table(screen, Table(["Arm", "Figure", "A", "B", "B less A"], rows, text_columns=2))
    claims: list[list[str | Mark]] = [
        [old.text, measured_text(old), claim_mark(old), measured_text(new), claim_mark(new)]
        for old, new in comparison.claims
    ]
    print_table(screen, Table(["Claim", "A", "", "B", ""], claims))
    for note in notes_on_marks(" ".join(map(str, chain(*rows, *claims)))):
        if note != NOTES[INTERVAL]:  # the last line says more of it
            screen.print(styled(note))
    if comparison.unmatched:
        screen.print(styled(f"In only one of the two: {', '.join(comparison.unmatched)}."))
    differences = [each.difference for changes in comparison.arms.values() for each in changes]
    if not any(each.interval for each in differences):
        screen.print("Without --repeat on both sides, a difference may be chance.")
    else:
        how = "paired by seed" if all(each.paired for each in differences) else "by Welch's rule"
        screen.print(f"± is a 95% Student-t interval, {how}; * marks one that leaves out zero.")
