"""The summary and the pages of one `cachebed reproduce`."""

from collections.abc import Mapping, Sequence

from cachebed.analysis.engines import engine_of
from cachebed.analysis.problems import Problem, gathered, listing
from cachebed.analysis.summary import Summary
from cachebed.papers.case import Case
from cachebed.papers.page import TITLE, overview, paper_section
from cachebed.papers.parts import parts_of
from cachebed.report import claims_page
from cachebed.report.markdown import render_markdown
from cachebed.report.page import Block, Bullets, Code, Section, render_page
from cachebed.report.tables import with_validity
from cachebed.results.records import FORMAT, REPORT, Manifest, Reproduced

_ABOUT = "Each claim, the paper's figure, ours, and why they differ."


class Account:
    """`manifests` and `parts` are of the scenarios that ran just as they are."""

    def __init__(
        self,
        reproduced: Reproduced,
        manifests: Mapping[str, Manifest],
        parts: Mapping[str, Summary],
        cases: Sequence[Case],
    ) -> None:
        self._command, self._manifests, self._cases = reproduced.command, list(manifests.values()), cases
        self._of_scenarios = claims_page.scenario_claims(manifests, parts)
        problems = gathered(parts, reproduced.scenarios)
        for case in cases:
            for where, _, text in (problem.partition(": ") for problem in case.evidence.problems):
                problems.append(Problem(f"{case.paper.name} {where}", text, text))
        engines = [{"engine": engine} for case in cases for engine in _engines_of(case)]
        self.summary: Summary = {
            "format": FORMAT,
            "engine": engine_of([*parts.values(), *engines]),
            **listing(problems),
            "invalid_tries": sum(part["invalid_tries"] for part in parts.values())
            + sum(case.evidence.invalid_tries for case in cases),
            "arms": {},
            "claims": [*(claim for case in cases for claim in case.verdicts), *self._of_scenarios],
        }

    def findings(self) -> list[str]:
        theirs = [claim for case in self._cases for claim in case.verdicts if claim["kind"] == "paper"]
        return claims_page.claims_findings([*theirs, *self._of_scenarios])

    def files(self) -> dict[str, bytes]:
        """By their paths in the result folder."""
        claims, manifests = self._of_scenarios, self._manifests
        opening: list[Block] = [*overview(self._cases)]
        opening += (
            [*claims_page.verdict_chart(claims), Bullets(claims_page.claims_findings(claims))]
            if claims
            else []
        )
        opening = with_validity(self.summary, *opening)
        method: list[Block] = [Code(self._command), claims_page.spread_text(manifests)]
        method += claims_page.machines_text(manifest.machine for manifest in manifests)
        sections = [
            Section("Findings", opening),
            *map(paper_section, self._cases),
            *claims_page.claim_sections(claims),
            Section("Method", method if manifests else []),
        ]
        files = render_markdown("claims", TITLE, [f"Written by `{self._command}`."], sections)
        return files | {REPORT: render_page(TITLE, _ABOUT, sections)}


def _engines_of(case: Case) -> set[str]:
    parts = parts_of(case.paper)
    return {engine for run, engine in parts if any(run.arm(arm) in case.arms for arm in run.arms)}
