"""Reading two results in order to compare them."""

from pathlib import Path

from cachebed.analysis.summarising import summarise
from cachebed.campaign.own_studies import studies_of
from cachebed.report.comparison import Comparison, Side, compared
from cachebed.results.reading import read_result
from cachebed.results.records import REPRODUCTION, SWEEP
from nodes.errors import UsageError


def compare(first: Path, second: Path) -> Comparison:
    """From the records, and without touching either folder's summary."""
    return compared(_read(first), _read(second))


def _read(folder: Path) -> Side:
    if (folder / SWEEP).exists() or (folder / REPRODUCTION).exists():
        raise UsageError(f"{folder} holds several results; name one of the folders inside it")
    result = read_result(folder)
    manifest = result.manifest
    facts = {"scenario": manifest.scenario, "seed": str(manifest.seed), "repeats": str(manifest.repeats)}
    facts["engine"] = manifest.engine
    facts |= {name: setting.value for name, setting in manifest.settings.items()} | manifest.machine
    facts["workload"] = next((run.plan.workload for run in result.arms.values()), "")
    return Side(str(folder), facts, summarise(result, studies_of(manifest)))
