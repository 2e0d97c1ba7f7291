"""What a page says of each paper."""

from collections.abc import Sequence

from cachebed.analysis.measuring import estimate
from cachebed.metrics.formats import NONE
from cachebed.metrics.table import Metric
from cachebed.papers.case import Case
from cachebed.papers.evidence import CONFIRMED
from cachebed.papers.exhibits import exhibit_blocks
from cachebed.papers.parts import confirmation_on
from cachebed.report.claims_page import machines_text
from cachebed.report.page import Block, Bullets, Code, Heading, Mark, Section, Table
from cachebed.report.verdicts import claim_tables
from cachebed.scenario.plan import MININET, VIRTUAL

TITLE = "The papers' claims"
_VERDICTS = {"holds": "Hold", "fails": "Fail", "unclear": "Unclear"}
_RATIOS_AGREE, _LATENCIES_AGREE = 0.01, 0.05
_HOW_TO_READ = (
    "An arm is one cache system under a run's requests. A seed picks those requests at random. "
    "A figure is the mean over at least three seeds, and ± or an error bar is its 95% Student-t interval.",
    "A claim holds if that interval lies within what the claim needs, and fails if it lies outside. "
    "Otherwise the claim is unclear. It compares arms seed by seed, so it can be clear although their error "
    "bars overlap. A claim with two bounds also fails where our gain is larger than the paper's.",
    "The paper's claims, our own claims and the checks of our lab are in separate tables. "
    "Only the first count above.",
    "A control is the same measurement with the claim's mechanism turned off. "
    "A claim holds only if its control fails. Where a gain's mechanism is all that sets two arms apart, "
    "the control is an arm against itself. That shows only that the claim needs a gain.",
    "Where a paper does not give a condition, we choose a value and also sweep it. "
    "A claim then fails only if it clearly misses, on the same side, at every value. "
    "We settled this rule, and added some sweeps, after seeing results. So the last column above counts the "
    "unclear claims that clearly miss at the value that we chose.",
    "A run that is smaller than the paper's is made again at half its size. "
    "A claim whose verdict then turns is unclear.",
    "The runs are in virtual time: the caches are the real programs, but the network is a model and CPU time "
    "is free. \N{DAGGER} marks a figure that rests on a latency under 10 ms, which a real machine would "
    "lengthen. One small point of each system also runs on Mininet, in real time.",
    "The papers' own traces are not public, so a claim that fails here may have held on their data.",
)


def overview(cases: Sequence[Case]) -> list[Block]:
    rows = []
    for case in cases:
        counts, found = case.counts(), case.headline or "Its runs are not complete."
        tally = (*(counts[verdict] for verdict in _VERDICTS), case.unclear_misses())
        rows.append([case.paper.title, found, *map(str, tally)])
    header = ["Paper", "What we measure", *_VERDICTS.values(), "Of those, missed"]
    table = Table(header, rows, text_columns=2)
    return [table, Heading("How to read this page"), Bullets(_HOW_TO_READ)] if cases else []


def paper_section(case: Case) -> Section:
    paper, evidence = case.paper, case.evidence
    blocks: list[Block] = [paper.about, paper.size, *evidence.notes]
    if evidence.problems:
        blocks.append(Mark("Some runs are missing or not valid.", "bad", evidence.problems))
    blocks += [Heading("Verdicts"), *claim_tables(case.verdicts)]
    blocks += [Heading("Conditions"), Table(["", "In the paper", "Here"], paper.conditions, text_columns=3)]
    blocks += (block for exhibit in paper.exhibits for block in exhibit_blocks(exhibit, case))
    blocks += [Heading("The same point on Mininet"), *_confirmation(case)]
    blocks += [Heading("Method"), Code(evidence.command), *machines_text(evidence.machines)]
    return Section(paper.title, blocks)


def _confirmation(case: Case) -> list[Block]:
    point = case.paper.confirmation
    runs = [confirmation_on(case.paper, engine) for engine in (MININET, VIRTUAL)]

    def cell(arm: str, metric: Metric) -> str | Mark:
        real, virtual = (estimate(run.figure(arm, metric.name), case.arms) for run in runs)
        if not (real and virtual):
            return NONE
        most = _LATENCIES_AGREE * real.mean if metric.unit == "ms" else _RATIOS_AGREE
        text = ", ".join(metric.show(found.mean) for found in (real, virtual))
        return text if abs(real.mean - virtual.mean) <= most else Mark(f"{text} (they differ)", "unsure")

    rows = [[arm, *(cell(arm, metric) for metric in CONFIRMED)] for arm in point.arms]
    if all(text == NONE for row in rows for text in row[1:]):
        return ["It has not been run on both engines."]
    changes = "".join(f", {key}={value}" for key, value in point.settings.items())
    caption = (
        f"Scenario {point.scenario}{changes}; one seed. Mininet's figure comes first, then virtual time's. "
        f"A pair is marked if its ratios differ by over {100 * _RATIOS_AGREE:g} point, "
        f"or its latencies by over {_LATENCIES_AGREE:.0%}."
    )
    return [Table(["Arm", *(metric.label for metric in CONFIRMED)], rows, caption)]
