"""A finished result in the terminal: one screen of it, or all. Its answer stays in view either way."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from cachebed.analysis.problems import said_once
from cachebed.analysis.summary import Summary
from cachebed.metrics import core
from cachebed.metrics.values import Arms
from cachebed.report import recovery, tables
from cachebed.report.engines import WHERE, engine_notes
from cachebed.report.marks import notes_on_marks
from cachebed.report.opening import Findings
from cachebed.report.page import Mark, Table
from cachebed.report.terminal import console, print_table, styled
from cachebed.report.verdicts import claim_tables

LINES, COLUMNS = 25, 80
_FOR_ADVICE = 2  # lines that the command may add to a run that is not valid
_MOST_PROBLEMS, _MOST_PROBLEM_LINES, _FEWEST_ROWS = 2, 5, 3
_IN_A_FIGURE, _NO_BREAK = re.compile(r"(?<=\d) (?=(?:\w?bit/s|\w?i?B|m?s)\b)| (?=\(±)"), "\N{NO-BREAK SPACE}"
_BRIEF = (core.HIT_RATIO, core.LATENCY.mean, core.ERRORS, core.LATENCY.p95)  # the last go first, if too wide


def print_briefly(summary: Summary, found: Findings, page: Path) -> None:
    problems = said_once(summary.problems)
    ending: list[str | Mark] = [_verdict(summary)]
    for problem in problems[:_MOST_PROBLEMS]:
        ending += _wrapped([problem], indent="  ", most=_MOST_PROBLEM_LINES)
    if problems[_MOST_PROBLEMS:]:
        ending.append(f"  More checks failed: {len(problems) - _MOST_PROBLEMS}.")
    ending += ["The rest is in the report; --verbose prints it too.", f"Report: {page}"]
    room = LINES - sum(-(-len(str(line)) // COLUMNS) for line in ending) - _FOR_ADVICE * bool(problems)
    sentences, rows = list(map(str, found.opening)), len(summary.arms)
    # Rows go first, then all sentences but one, then the end of that, and last the table.
    while len(lines := _answer(summary, sentences, rows)) > room and rows:
        if rows > (_FEWEST_ROWS if sentences[1:] else 1):
            rows -= 1
        elif sentences[1:]:
            sentences.pop()
        elif sentences and len(sentences[0]) > 2 * COLUMNS:
            sentences = [textwrap.shorten(sentences[0], len(sentences[0]) - COLUMNS)]
        else:
            rows = 0
    screen = console()
    for line in (*lines, *ending):
        screen.print(styled(line), soft_wrap=True)


def _answer(summary: Summary, sentences: Sequence[str], rows: int) -> list[str]:
    arms = summary.arms
    table = _table_lines(dict(list(arms.items())[:rows]))
    table += [f"and {len(arms) - rows} more"] * (0 < rows < len(arms))
    table += notes_on_marks(" ".join([*sentences, *table]))
    return [line for part in (_wrapped(sentences), table) if part for line in ("", *part)] + [""]


def _table_lines(arms: Arms) -> list[str]:
    for count in range(len(_BRIEF), 0, -1):
        table = tables.arm_table(arms, _BRIEF[:count])
        rows = [list(map(str, row)) for row in (table.header, *table.rows)]
        name, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ["  ".join([row[0].ljust(name), *map(str.rjust, row[1:], widths)]) for row in rows]
        if len(lines[0]) <= COLUMNS:
            return lines if table.rows else []
    return []


def _wrapped(sentences: Iterable[str], indent: str = "", most: int | None = None) -> list[str]:
    """A path in a sentence stays whole, so that it can be copied. So does a figure."""
    wrapper = textwrap.TextWrapper(
        COLUMNS, indent, indent, break_long_words=False, break_on_hyphens=False, max_lines=most
    )
    lines = (line for each in sentences for line in wrapper.wrap(_IN_A_FIGURE.sub(_NO_BREAK, each)))
    return [line.replace(_NO_BREAK, " ") for line in lines]


def _verdict(summary: Summary) -> Mark:
    ran = f"It ran {WHERE[summary.engine]}."
    if summary.valid:
        return Mark(f"{ran} The run is valid.", "good")
    return Mark(f"{ran} The run is NOT valid:", "bad")


def print_everything(summary: Summary, found: Findings, page: Path) -> None:
    screen, arms = console(), summary.arms
    every: list[Table] = [
        *tables.headline_tables(arms),
        *tables.repeat_tables(summary),
        tables.link_table(arms),
        recovery.fault_table(arms),
        *claim_tables(summary.claims, explained=False),
    ]
    screen.print()
    for table in every:
        print_table(screen, table, with_caption=True)
    cells = [str(cell) for table in every for row in table.rows for cell in row]
    opening, further = list(map(str, found.opening)), [*map(str, found.further), *summary.notes]
    marks = notes_on_marks(" ".join([*cells, *further, *opening]))
    notes = [*marks, *further, *tables.retry_notes(summary), *engine_notes(summary)]
    # A path in a sentence must stay whole, so that it can be copied.
    for sentences in filter(None, (notes, opening)):
        for sentence in sentences:
            screen.print(styled(sentence), soft_wrap=True)
        screen.print()
    screen.print(styled(_verdict(summary)))
    for problem in said_once(summary.problems):
        screen.print(styled(f"  {problem}"), soft_wrap=True)
    screen.print(styled(f"Report: {page}"), soft_wrap=True)
