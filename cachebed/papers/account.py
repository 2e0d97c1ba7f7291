"""The summary and the pages of one `cachebed reproduce`."""

from collections.abc import Mapping, Sequence
from itertools import chain

from cachebed.analysis.engines import SIMULATOR, common_engine
from cachebed.analysis.problems import Problem, of_parts
from cachebed.analysis.summary import RunSummary, Summary
from cachebed.papers.case import Case
from cachebed.papers.page import TITLE, overview, paper_section
from cachebed.papers.parts import parts_of
from cachebed.report import claims_page
from cachebed.report.findings import Finding
from cachebed.report.page import Block, Bullets, Code, Page, Section
from cachebed.report.tables import with_validity
from cachebed.results.records import Reproduced

_ABOUT = "Each claim, the paper's figure, ours, and why they differ."


class Account:
    """`parts` are the scenarios that ran just as they are."""

    def __init__(
        self, reproduced: Reproduced, parts: Mapping[str, RunSummary], cases: Sequence[Case]
    ) -> None:
        self._command, self._cases = reproduced.command, cases
        self._manifests, self._of_scenarios = (
            [p.manifest for p in parts.values()],
            claims_page.scenario_claims(parts),
        )
        problems = of_parts({name: part.problems for name, part in parts.items()}, reproduced.scenarios)
        for case in cases:
            # Format 1 stores a paper's problems as "RUN: TEXT".
            for where, _, text in (problem.partition(": ") for problem in case.evidence.problems):
                problems.append(Problem(f"{case.paper.name} {where}", text, text))
        engines = [*(part.engine for part in parts.values()), *chain(*map(_engines_of, cases))]
        self.summary = Summary(
            engine=SIMULATOR if not engines and any(case.arms for case in cases) else common_engine(engines),
            problems=problems,
            invalid_tries=sum(part.invalid_tries for part in parts.values())
            + sum(case.evidence.invalid_tries for case in cases),
            arms={},
            claims=[*(claim for case in cases for claim in case.verdicts), *self._of_scenarios],
        )

    def findings(self) -> list[Finding]:
        theirs = [claim for case in self._cases for claim in case.verdicts if claim.kind == "paper"]
        return claims_page.claims_findings([*theirs, *self._of_scenarios])

    def page(self) -> Page:
        claims, manifests = self._of_scenarios, self._manifests
        opening = overview(self._cases)
        if claims:
            opening += [*claims_page.verdict_chart(claims), Bullets(claims_page.claims_findings(claims))]
        method: list[Block] = [Code(self._command), claims_page.spread_text(manifests)]
        method += claims_page.machines_text(manifest.machine for manifest in manifests)
        sections = [
            Section("Findings", with_validity(self.summary, *opening)),
            *map(paper_section, self._cases),
            *claims_page.claim_sections(claims),
            Section("Method", method if manifests else []),
        ]
        return Page(TITLE, _ABOUT, sections)


def _engines_of(case: Case) -> set[str]:
    parts = parts_of(case.paper)
    return {engine for run, engine in parts if any(run.arm(arm) in case.arms for arm in run.arms)}
