"""Analyses that only some scenarios want. A scenario names them; each module here holds one, as STUDY.

A result stores just the names, so building its report again never runs code from the folder.
"""

import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from nodes.errors import unknown

if TYPE_CHECKING:
    from cachebed.report.page import Section
    from cachebed.results.reading import ArmRun

Runs = Mapping[str, "ArmRun"]
ArmFigures = Mapping[str, dict[str, Any]]


class Study:
    """Its methods see only the arms that have measured requests, and there is at least one."""

    def figures(self, run: "ArmRun") -> dict[str, Any]:
        """Added to the arm's entry in summary.json, where claims can use them."""
        return {}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        """Plain sentences, for the top of the report and the terminal."""
        return []

    def sections(self, runs: Runs, figures: ArmFigures) -> list["Section"]:
        return []


def check_study(name: str) -> None:
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    if name not in names:
        raise unknown("study", name, names)


def find_study(name: str) -> Study:
    check_study(name)
    study: Study = import_module(f"{__name__}.{name}").STUDY
    return study
