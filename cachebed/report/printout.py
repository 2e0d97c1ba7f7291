"""A finished result in the terminal. Its answer comes last, where it stays in view."""

from pathlib import Path

from cachebed.analysis.summary import Summary
from cachebed.report import recovery, tables
from cachebed.report.engines import WHERE, engine_notes
from cachebed.report.findings import Findings
from cachebed.report.page import Mark
from cachebed.report.terminal import console, print_table, styled
from cachebed.report.verdicts import claim_tables


def print_result(summary: Summary, found: Findings, page: Path) -> None:
    screen, arms = console(), summary["arms"]
    screen.print()
    for table in (
        *tables.headline_tables(arms),
        *tables.repeat_tables(summary),
        tables.link_table(arms),
        recovery.fault_table(arms),
        *claim_tables(summary["claims"], explained=False),
    ):
        print_table(screen, table)
    # A path in a sentence must stay whole, so that it can be copied.
    notes = [*found.notes, *tables.retry_notes(summary), *engine_notes(summary)]
    for sentences in filter(None, (notes, found.opening)):
        for sentence in sentences:
            screen.print(styled(sentence), soft_wrap=True)
        screen.print()
    screen.print(f"It ran {WHERE[summary['engine']]}.", end=" ")
    verdict = Mark("The run is valid.", "good") if summary["valid"] else Mark("The run is NOT valid:", "bad")
    screen.print(styled(verdict))
    for problem in summary["problems"]:
        screen.print(styled(f"  {problem}"), soft_wrap=True)
    screen.print(styled(f"Report: {page}"), soft_wrap=True)
