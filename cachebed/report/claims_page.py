"""The claims of several scenarios, each run once, as parts of one page."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import msgspec

from cachebed.analysis.judge import Outcome, Verdict
from cachebed.analysis.summary import RunSummary
from cachebed.report.charts import bar_chart
from cachebed.report.findings import Finding
from cachebed.report.page import Block, Link, Section, Table
from cachebed.report.verdicts import KINDS, Tally, claim_tables
from cachebed.results.records import REPORT, Manifest


def scenario_claims(parts: Mapping[str, RunSummary]) -> list[Verdict]:
    return [
        msgspec.structs.replace(claim, scenario=name, paper_title=part.manifest.paper or "No paper")
        for name, part in parts.items()
        for claim in part.claims
    ]


def claims_findings(claims: Sequence[Verdict]) -> list[Finding]:
    return [Finding("{}: {}.", title, Tally(own)) for title, own in _by_paper(claims).items()]


def verdict_chart(claims: Sequence[Verdict]) -> list[Block]:
    scenarios = list(dict.fromkeys(claim.scenario for claim in claims))
    verdicts = Counter((claim.scenario, claim.verdict) for claim in claims)
    names: dict[Outcome, str] = {"holds": "holds", "fails": "fails", "unclear": "unclear, or no verdict"}
    series = {label: [verdicts[name, each] for name in scenarios] for each, label in names.items()}
    caption = "The verdicts on each scenario's claims."
    chart = (
        bar_chart(scenarios, series, "Claims", caption, stacked=True, pale=names["unclear"])
        if claims
        else None
    )
    return [chart] if chart else []


def claim_sections(claims: Sequence[Verdict]) -> list[Section]:
    return [Section(title, _tables(own)) for title, own in _by_paper(claims).items()]


def machines_text(machines: Iterable[Mapping[str, str]]) -> list[str]:
    texts = {", ".join(f"{key} {value}" for key, value in machine.items()) for machine in machines if machine}
    return [f"Measured on: {text}." for text in sorted(texts)]


def spread_text(manifests: Iterable[Manifest]) -> str:
    single = any(manifest.repeats == 1 for manifest in manifests)
    return (
        "± is a 95% Student-t interval over the seeds."
        + " A figure without one is a single run, whose spread is unknown." * single
    )


def _by_paper(claims: Sequence[Verdict]) -> dict[str, list[Verdict]]:
    papers: dict[str, list[Verdict]] = {}
    for claim in claims:
        papers.setdefault(claim.paper_title, []).append(claim)
    return papers


def _tables(claims: Sequence[Verdict]) -> list[Table]:
    in_order = iter(sorted(claims, key=lambda claim: list(KINDS).index(claim.kind)))

    def link() -> Link:
        return Link(name := next(in_order).scenario, f"{name}/{REPORT}")

    return [
        replace(
            table,
            header=["Scenario", *table.header],
            rows=[[link(), *row] for row in table.rows],
            text_columns=2,
        )
        for table in claim_tables(claims)
    ]
