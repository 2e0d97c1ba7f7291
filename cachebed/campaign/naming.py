"""Refusing a claim on a figure that no run could give, before anything runs."""

from collections.abc import Sequence

from cachebed.analysis.assessment import table_for
from cachebed.campaign.studies import find_study
from cachebed.metrics import core
from cachebed.metrics.table import MetricTable
from cachebed.results.records import Manifest
from cachebed.scenario.claims import figures_in
from cachebed.scenario.plan import Plan

_BY_OPTION = ("packets", "replay")  # a scenario's claims may await --pcap or --trace


def check_names(part: object, manifest: Manifest, plans: Sequence[Plan], all_declared: bool = True) -> None:
    """Checks each figure in `part` that is of one of these arms. A user's study may not declare its own."""
    if not (figures := set(figures_in(part))):
        return
    studies = [find_study(name) for name in (*manifest.studies, *_BY_OPTION)]
    for plan in plans:
        table = table_for(plan, studies) | MetricTable(manifest.own_metrics)
        for path in sorted(used.path for used in figures if used.arm == plan.arm):
            if not table.find(path) and (all_declared or core.CORE.has_root(path)):
                raise table.error_for(path)
