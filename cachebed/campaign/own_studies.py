"""A scenario's own studies. Only `run` has their code; `report` has the figures that `run` stored."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from cachebed.analysis.summary_json import arm_json
from cachebed.campaign.studies import OwnStudies, find_study
from cachebed.metrics.figures import Figures, numbers_in
from cachebed.metrics.table import Metric, MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.findings import Finding
from cachebed.report.numbers import shown
from cachebed.report.page import Block, Chart, Mark, Section, Table
from cachebed.report.study import Runs, StudyReport, every_run, first_runs
from cachebed.results.folder import write_json
from cachebed.results.reading import ArmRun
from cachebed.results.records import OWN_FIGURES, Manifest
from cachebed.scenario.study import ArmsAsJson, FirstRuns, Study
from nodes.files import read_json
from nodes.scripts import describe_failure

T = TypeVar("T")
_Stored = dict[str, dict[str, Any]]  # by the study's name, whatever JSON it gave
_REBUILD = "To rebuild them, give the run's command again with --resume and this folder as --out."


def _stored(run: ArmRun) -> _Stored:
    path = run.folder / OWN_FIGURES
    return read_json(path, _Stored) if path.exists() else {}


class StoredStudy(StudyReport):
    def __init__(self, name: str, metrics: Sequence[Metric]) -> None:
        self.name, self.table = name, MetricTable(metrics)
        self.note = (
            f"The study {name} is the scenario's own code, which a report never runs. Its stored figures "
            f"are kept, but its sentences and charts are left out. {_REBUILD}"
        )
        self._lacking: dict[Path, None] = {}

    def figures(self, run: ArmRun) -> Figures:
        if self.name not in (stored := _stored(run)):
            self._lacking[run.folder / OWN_FIGURES] = None
        return stored.get(self.name, {})

    def warnings(self) -> list[str]:
        lacking = [f"{path} is missing, or has no figures of {self.name}." for path in self._lacking]
        return [self.note, *lacking[:1]] if self.note else []

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        paths = dict.fromkeys(path for run in every_run(runs) for path in numbers_in(self.figures(run)))
        metrics = [self.table.find(path) or Metric(path, path) for path in paths]
        rows = [[each.label, *(shown(arm[each]) for arm in arms.values())] for each in metrics]
        table = Table(["Figure", *arms], rows) if rows else "None of its figures was stored."
        return [Section(self.name, [Mark(self.note, "unsure"), table])]


class OwnStudy(StoredStudy):
    """Stores the study's figures. A mistake in it costs only its own part of the report."""

    def __init__(self, study: Study, script: Path, metrics: Sequence[Metric]) -> None:
        super().__init__(type(study).__name__, metrics)
        self._study, self._script, self.note = study, script, ""

    def figures(self, run: ArmRun) -> Figures:
        figures: _Stored = self._guarded(lambda: _as(_Stored, {self.name: self._study.figures(run)}), {})
        if figures:
            write_json(run.folder / OWN_FIGURES, _stored(run) | figures)
        return _stored(run).get(self.name, {})

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        sentences: list[str] = self._guarded(
            lambda: _as(list[str], self._study.findings(*_public(runs, arms))), []
        )
        return [Finding("{}", sentence) for sentence in sentences]

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        return self._guarded(lambda: _checked_chart(self._study.chart(*_public(runs, arms))), None)

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        sections: list[Section] = self._guarded(
            lambda: list(map(_checked_section, self._study.sections(*_public(runs, arms)))), []
        )
        return [*sections, Section(self.name, [Mark(self.note, "bad")] if self.note else [])]

    def _guarded(self, call: Callable[[], T], otherwise: T) -> T:
        try:
            return call()
        except Exception as error:
            cause = describe_failure(error, str(self._script))
            self.note = self.note or (
                f"The study {self.name} failed at {cause}. Parts of it are left out. {_REBUILD}"
            )
            return otherwise


def studies_of(manifest: Manifest, own: OwnStudies | None = None) -> list[StudyReport]:
    """The script's own come first, so that they open the report."""
    first = (
        [OwnStudy(each, own.script, manifest.own_metrics) for each in own.studies]
        if own
        else [StoredStudy(name, manifest.own_metrics) for name in manifest.own_studies]
    )
    return [*first, *map(find_study, manifest.studies)]


def _public(runs: Runs, arms: Arms) -> tuple[FirstRuns, ArmsAsJson]:
    return first_runs(runs), {name: arm_json(arm) for name, arm in arms.items()}


def _as(expected: type[T], value: object) -> T:
    """Through JSON, so that a run and a later report see the same values."""
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=_plain), type=expected)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored as JSON")


def _checked_chart(chart: object) -> Chart | None:
    if chart is None or isinstance(chart, Chart):
        return chart
    raise TypeError("chart() must return a chart of cachebed.charts, or None")


def _checked_section(section: object) -> Section:
    if not isinstance(section, Section) or not isinstance(section.blocks, list | tuple):
        raise TypeError("sections() must return a list of Section(title, [BLOCK, ...])")
    for block in section.blocks:
        if not isinstance(block, Block):
            raise TypeError(f"a section holds text, tables and charts, not {type(block).__name__}")
    return section
