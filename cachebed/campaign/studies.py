"""A scenario's studies: the bundled ones by the names that results store, and the script's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from cachebed.metrics.table import Metric
from cachebed.report.study import StudyReport
from cachebed.scenario.study import Study
from nodes.errors import UsageError, unknown

# Each module holds its study as STUDY, and is imported only when it is used: charts are slow to load.
BUNDLED = {
    "array_hits": "systems.tulip.hits",
    "array_load": "systems.tulip.load",
    "array_outage": "systems.tulip.outage",
    "array_resize": "systems.tulip.resize",
    "availability": "systems.station.availability",
    "bufferbloat": "report.bufferbloat",
    "cluster": "systems.station.study",
    "collapse": "report.collapse",
    "mesh": "systems.mesh.study",
    "packets": "report.packets",
    "policies": "systems.proxy.policies",
    "recovery": "report.recovery",
    "release": "report.release",
    "replay": "report.replay",
    "station_loss": "systems.station.loss",
    "storm": "report.storm",
}


@dataclass(frozen=True)
class OwnStudies:
    script: Path
    studies: Sequence[Study]


def sort_studies(declared: Sequence[str | Study]) -> tuple[list[str], list[Study]]:
    """The bundled ones' names, and the script's own."""
    names = [study for study in declared if isinstance(study, str)]
    own = [study for study in declared if not isinstance(study, str)]
    for name in names:
        _module_of(name)
    for study in own:
        if not isinstance(study, Study):
            raise UsageError(f"a study is a name or an instance of a Study, not {study!r}")
    if len({type(study).__name__ for study in own}) < len(own):
        raise UsageError("two of the scenario's studies have the same class name")
    return names, own


def declared_by(study: Study) -> list[Metric]:
    """A study from before metrics could be declared may use that name for something else."""
    given = study.metrics if isinstance(study.metrics, list | tuple) else ()
    return [each for each in given if isinstance(each, Metric)]


def find_study(name: str) -> StudyReport:
    study: StudyReport = import_module(_module_of(name)).STUDY
    return study


def _module_of(name: str) -> str:
    if name not in BUNDLED:
        raise unknown("study", name, BUNDLED)
    return f"cachebed.{BUNDLED[name]}"
