"""`cachebed compare` in the terminal."""

from itertools import chain
from typing import Any

from cachebed.report.marks import INTERVAL, NOTES, notes_on_marks
from cachebed.report.numbers import HEADLINES, NONE, at_least, difference_text
from cachebed.report.page import Mark, Table
from cachebed.report.terminal import console, print_table, styled
from cachebed.report.verdicts import claim_mark, measured_text


def print_comparison(comparison: dict[str, Any]) -> None:
    screen = console()
    for letter, folder, problems in zip("AB", comparison["folders"], comparison["problems"], strict=True):
        state = Mark(f"NOT valid: {problems[0]}", "bad") if problems else Mark("valid", "good")
        screen.print(styled(f"{letter}: {folder},"), styled(state))
    screen.print()
    conditions = [
        [key, *(value or NONE for value in values)] for key, values in comparison["conditions"].items()
    ]
    print_table(screen, Table(["Differs in", "A", "B"], conditions, text_columns=3))
    rows = [
        [
            " / ".join(dict.fromkeys(arm["names"])),
            HEADLINES[path].title,
            *(
                at_least(value, HEADLINES[path].show) if is_bound else HEADLINES[path].show(value)
                for value, is_bound in zip(figure["values"], figure["lower_bounds"], strict=True)
            ),
            difference_text(path, figure),
        ]
        for arm in comparison["arms"]
        for path, figure in arm["figures"].items()
    ]
    print_table(screen, Table(["Arm", "Figure", "A", "B", "B less A"], rows, text_columns=2))
    claims: list[list[str | Mark]] = [
        [old["text"], measured_text(old), claim_mark(old), measured_text(new), claim_mark(new)]
        for old, new in comparison["claims"]
    ]
    print_table(screen, Table(["Claim", "A", "", "B", ""], claims))
    for note in notes_on_marks(" ".join(map(str, chain(*rows, *claims)))):
        if note != NOTES[INTERVAL]:  # the last line says more of it
            screen.print(styled(note))
    if comparison["unmatched"]:
        screen.print(styled(f"In only one of the two: {', '.join(comparison['unmatched'])}."))
    figures = [figure for arm in comparison["arms"] for figure in arm["figures"].values()]
    if not any(figure["interval"] for figure in figures):
        screen.print("Without --repeat on both sides, a difference may be chance.")
    else:
        how = "paired by seed" if all(figure["paired"] for figure in figures) else "by Welch's rule"
        screen.print(f"± is a 95% Student-t interval, {how}; * marks one that leaves out zero.")
