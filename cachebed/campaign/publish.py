"""From a folder's records to its summary, its page and the terminal."""

from collections.abc import Mapping
from pathlib import Path

from cachebed.analysis.summary import Analysed, Summary, analyse
from cachebed.campaign.gathering import gather
from cachebed.campaign.machines import Machines
from cachebed.campaign.own_studies import notes_on, studies_of
from cachebed.campaign.studies import OwnStudies
from cachebed.papers.account import Account
from cachebed.report import sweep_page
from cachebed.report.findings import Findings, findings
from cachebed.report.links_csv import links_csv
from cachebed.report.printout import print_briefly, print_everything
from cachebed.report.run_page import run_page
from cachebed.results.folder import read_stored, write_json, write_whole
from cachebed.results.reading import read_result
from cachebed.results.records import (
    LINKS,
    MANIFEST,
    PAPERS,
    REPORT,
    REPRODUCTION,
    SUMMARY,
    SWEEP,
    Manifest,
    Reproduced,
    Sweep,
)

_Written = tuple[Summary, Findings]
_Own = Mapping[Path, OwnStudies]  # by result folder


def publish(folder: Path, own: _Own, jobs: int | None = None, verbose: bool = False) -> Summary:
    """A result that `own` has no entry for is built from its records alone."""
    if (folder / REPRODUCTION).exists():
        summary, found = _write_reproduction(folder, own, jobs)
    elif (folder / SWEEP).exists():
        summary, found = _write_sweep(folder, own)
    else:
        (summary, *_), found = _write_run(folder, own)
    (print_everything if verbose else print_briefly)(summary, found, folder / REPORT)
    return summary


def _write_run(folder: Path, own: _Own) -> tuple[Analysed, Findings]:
    result = read_result(folder)
    machines = Machines(result)
    result = machines.noted_in(result)
    studies = studies_of(result.manifest, own.get(folder))
    summary = (analysed := analyse(result, studies)).summary
    summary["notes"] += [*notes_on(studies), *machines.notes()]
    summary["machines"] = machines.by_arm()
    write_json(folder / SUMMARY, summary)  # first: the figures are safe even if a chart cannot be drawn
    for run in (run for runs in result.repeats.values() for run in runs):
        write_whole(run.folder / LINKS, links_csv(run))
    found = findings(result, summary, studies)
    write_whole(folder / REPORT, run_page(result, analysed, studies, found))
    # A study of the user's may have failed only while the page was drawn.
    warnings = notes_on(studies)
    return analysed, Findings(found.opening, list(dict.fromkeys([*found.notes, *warnings])), warnings)


def _write_sweep(folder: Path, own: _Own) -> _Written:
    sweep = read_stored(folder, SWEEP, Sweep)
    started = [point for point in sweep.points if (folder / point.folder / MANIFEST).exists()]
    parts = {point.label: _write_run(folder / point.folder, own)[0].summary for point in started}
    summary = sweep_page.sweep_summary(sweep, parts)
    write_json(folder / SUMMARY, summary)
    write_whole(folder / REPORT, sweep_page.sweep_page(sweep, parts, summary))
    return summary, Findings(sweep_page.sweep_findings(parts), summary["notes"])


def _write_reproduction(folder: Path, own: _Own, jobs: int | None) -> _Written:
    reproduced = read_stored(folder, REPRODUCTION, Reproduced)
    started = [name for name in reproduced.scenarios if (folder / name / MANIFEST).exists()]
    manifests = {name: read_stored(folder / name, MANIFEST, Manifest) for name in started}
    parts = {name: _write_run(folder / name, own)[0].summary for name in started}
    cases = [
        gather(folder / PAPERS / name, lambda run: _write_run(run, own)[0], afresh=not own, jobs=jobs)
        for name in reproduced.papers
    ]
    account = Account(reproduced, manifests, parts, cases)
    write_json(folder / SUMMARY, account.summary)
    for name, content in account.files().items():
        (folder / name).parent.mkdir(exist_ok=True)
        write_whole(folder / name, content)
    return account.summary, Findings(account.findings(), [])
