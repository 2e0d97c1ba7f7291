"""From a folder's records to its summary, its page and the terminal."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from cachebed.analysis.summarising import summarise
from cachebed.analysis.summary import RunSummary, Summary, sweep_summary
from cachebed.campaign.evidence import case_in
from cachebed.campaign.own_studies import studies_of
from cachebed.campaign.studies import OwnStudies, find_study
from cachebed.metrics import core
from cachebed.metrics.values import Arms
from cachebed.papers.account import Account
from cachebed.report.links_csv import links_csv
from cachebed.report.markdown import render_markdown
from cachebed.report.opening import Findings, findings
from cachebed.report.printout import print_briefly, print_everything
from cachebed.report.run_page import run_page
from cachebed.report.sweep_page import sweep_findings, sweep_page
from cachebed.report.terminal import console, styled
from cachebed.report.writing import figures_csv, write_page
from cachebed.results.folder import read_stored, write_json, write_whole
from cachebed.results.reading import read_result
from cachebed.results.records import (
    FIGURES,
    LINKS,
    MANIFEST,
    PAPERS,
    REPORT,
    REPRODUCTION,
    SUMMARY,
    SWEEP,
    Reproduced,
    Sweep,
)
from cachebed.scenario.claims import figures_in
from nodes.errors import UsageError


def publish(
    folder: Path,
    own: Mapping[Path, OwnStudies],
    jobs: int | None = None,
    verbose: bool = False,
    charts: Collection[str] = (),
) -> Summary:
    """A result that `own` has no entry for is built from its records alone. `charts` are further formats."""
    writer = _Writer(own, charts)
    summary: Summary
    if (folder / REPRODUCTION).exists():
        summary, found = writer.reproduction(folder, jobs)
    elif (folder / SWEEP).exists():
        summary, found = writer.sweep(folder)
    else:
        summary, found = writer.run(folder)
    (print_everything if verbose else print_briefly)(summary, found, folder / REPORT)
    return summary


@dataclass(frozen=True)
class _Writer:
    own: Mapping[Path, OwnStudies]  # by result folder
    charts: Collection[str]

    def run(self, folder: Path) -> tuple[RunSummary, Findings]:
        result = read_result(folder)
        studies = studies_of(result.manifest, self.own.get(folder))
        summary = summarise(result, studies)
        _write_figures(folder, summary, {"": summary})  # first: they are safe even if a chart cannot be drawn
        for run in (run for runs in result.repeats.values() for run in runs):
            write_whole(run.folder / LINKS, links_csv(run))
        found = findings(result, summary, studies)
        write_page(folder, run_page(result, summary, studies, found), self.charts)
        # Not from the summary: a study of the user's may have failed only while the page was drawn.
        for warning in (*(text for study in studies for text in study.warnings()), *_misnamed(summary)):
            console(stderr=True).print(styled(f"cachebed: warning: {warning}"), soft_wrap=True)
        return summary, found

    def sweep(self, folder: Path) -> tuple[Summary, Findings]:
        sweep = read_stored(folder, SWEEP, Sweep)
        summary = sweep_summary(
            sweep, self._parts(folder, {each.label: each.folder for each in sweep.points})
        )
        _write_figures(folder, summary, summary.parts)
        names = dict.fromkeys(name for part in summary.parts.values() for name in part.manifest.studies)
        studies = list(map(find_study, names))
        write_page(
            folder, sweep_page(summary, found := sweep_findings(summary, studies), studies), self.charts
        )
        return summary, Findings(found)

    def reproduction(self, folder: Path, jobs: int | None) -> tuple[Summary, Findings]:
        reproduced = read_stored(folder, REPRODUCTION, Reproduced)
        parts = self._parts(folder, {name: name for name in reproduced.scenarios})
        cases = [
            case_in(folder / PAPERS / name, lambda run: self.run(run)[0], afresh=not self.own, jobs=jobs)
            for name in reproduced.papers
        ]
        account = Account(reproduced, parts, cases)
        _write_figures(folder, account.summary, parts, {case.paper.name: case.arms for case in cases})
        write_page(folder, page := account.page(), self.charts)
        for name, content in render_markdown("claims", page, [f"Written by `{reproduced.command}`."]).items():
            (folder / name).parent.mkdir(exist_ok=True)
            write_whole(folder / name, content)
        return account.summary, Findings(account.findings())

    def _parts(self, folder: Path, names: Mapping[str, str]) -> dict[str, RunSummary]:
        """Those that were started, by their labels."""
        started = {
            label: folder / name for label, name in names.items() if (folder / name / MANIFEST).exists()
        }
        return {label: self.run(place)[0] for label, place in started.items()}


def _write_figures(
    folder: Path, summary: Summary, parts: Mapping[str, RunSummary], more: Mapping[str, Arms] | None = None
) -> None:
    write_json(folder / SUMMARY, summary.as_json())
    points = {label: {**part.arms, **part.twins} for label, part in parts.items()}
    write_whole(folder / FIGURES, figures_csv({**points, **(more or {})}))


def _misnamed(summary: RunSummary) -> list[str]:
    """The names that could not be checked before the run."""
    wrong = {}
    for used in figures_in(summary.manifest.claims):
        try:
            if (arm := summary.arms.get(used.arm)) and arm[core.REQUESTS].mean:
                arm.named(used.path)
        except UsageError as error:
            wrong[used.path] = f"a claim cannot be judged: {error}"
    return list(wrong.values())
