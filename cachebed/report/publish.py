"""From a result folder's records to its summary, its page and the terminal."""

from pathlib import Path

from cachebed.analysis.summary import Summary, summarise
from cachebed.report import tables
from cachebed.report.findings import findings
from cachebed.report.page import Mark
from cachebed.report.run_page import run_page
from cachebed.report.terminal import console, print_table, styled
from cachebed.results.folder import write_json, write_whole
from cachebed.results.reading import read_result
from cachebed.results.records import REPORT, SUMMARY


def publish(folder: Path) -> Summary:
    result = read_result(folder)
    summary = summarise(result)
    write_json(folder / SUMMARY, summary)
    write_whole(folder / REPORT, run_page(result, summary))
    screen, arms = console(), summary["arms"]
    screen.print()
    for table in (tables.comparison_table(arms), tables.link_table(arms), tables.fault_table(arms)):
        print_table(screen, table)
    print_table(screen, tables.claim_table(summary["claims"]))
    for sentence in findings(result, summary):
        screen.print(styled(sentence))
    screen.print()
    screen.print(
        styled(
            Mark("The run is valid.", "good") if summary["valid"] else Mark("The run is NOT valid:", "bad")
        )
    )
    for problem in summary["problems"]:
        screen.print(styled(f"  {problem}"))
    screen.print(styled(f"Report: {folder / REPORT}"), soft_wrap=True)
    return summary
