"""What a page says of each paper."""

from collections.abc import Sequence

from msgspec.structs import replace

from cachebed.analysis.measuring import estimate
from cachebed.analysis.rule import LABELS
from cachebed.metrics.formats import NONE
from cachebed.metrics.table import Metric
from cachebed.papers.case import Case
from cachebed.papers.evidence import CONFIRMED
from cachebed.papers.exhibits import chart_of, exhibit_blocks
from cachebed.papers.parts import confirmation_on
from cachebed.report.claims_page import machines_text
from cachebed.report.page import Block, Bullets, Code, Heading, Mark, Section, Table
from cachebed.report.verdicts import claim_tables, label_mark
from cachebed.scenario.plan import MININET, VIRTUAL

TITLE = "The papers' claims"
_RATIOS_AGREE, _LATENCIES_AGREE = 0.01, 0.05
JUDGED_AGAIN = "\N{DOUBLE DAGGER}"
HOW_TO_READ = (
    "An arm is one cache system under a run's requests. A seed picks those requests at random. "
    "A figure is the mean over at least three seeds, and ± or an error bar is its 95% Student-t interval. "
    "Arms are compared seed by seed, so a difference can be clear although their error bars overlap.",
    "One rule sets what a paper's claim needs. A number or a range may be off by a fifth, either way. "
    'A gain must be at least 1%, or 1 point of a ratio, and "no worse" may lose as much. "Similar to" '
    'an ideal means four fifths of the way there from the baseline, and "most" means half or more.',
    "A figure matches if its whole interval is within what the claim needs, and misses if all of it is "
    "outside. Where a paper leaves a condition open, we choose a value and also try others, which is called "
    "a sweep.",
    'A claim is "reproduced only if" a condition holds when it matches at some values and misses at others. '
    'Otherwise our own value decides: "reproduced" if it matches, "contradicted" if it misses, and else '
    '"too noisy to tell". A gain far above the paper\'s figure is a miss too.',
    "A run that is smaller than the paper's is made again at half its size, and a result that then turns is "
    "too noisy to tell. So is a match whose control does not miss. A control is the same measurement on a "
    "real arm that lacks the mechanism. A claim that already compares two arms needs none.",
    f"{JUDGED_AGAIN} marks a claim that got its present bounds, or its sweep, after some of its figures had "
    "been measured. Our own claims and the checks of our lab have bounds of their own, and hold, fail or are "
    "unclear.",
    "The runs are in virtual time: the caches are the real programs, but the network is a model and CPU time "
    "is free. \N{DAGGER} marks a figure that rests on a latency under 10 ms, which a real machine would "
    "lengthen. One small point of each system also runs on Mininet, in real time.",
    "The papers' own traces are not public, so a claim that is contradicted here may have held on their "
    "data.",
)


def overview(cases: Sequence[Case]) -> list[Block]:
    rows = [
        [
            case.paper.title,
            case.headline or "Its runs are not complete, or too noisy to sum up.",
            label_mark(main) if (main := case.main_verdict) else NONE,
            *(str(case.counts()[label]) for label in LABELS),
        ]
        for case in cases
    ]
    header = ["Paper", "What we measure", "Its main claim", *map(str.capitalize, LABELS)]
    table = Table(header, rows, "The last four columns count all of a paper's claims.", text_columns=3)
    return [table, Heading("How to read this page"), Bullets(HOW_TO_READ)] if cases else []


def paper_section(case: Case) -> Section:
    headline, blocks = case.paper.headline, list[Block]([case.paper.about])
    if main := case.main_verdict:
        blocks += [f"Its main claim: {headline.claim}", label_mark(main), *filter(None, [case.headline])]
        if headline.chart and (chart := chart_of(headline.chart, case.arms)):
            blocks.append(chart)
    return Section(case.paper.title, [*blocks, *details(case)])


def details(case: Case) -> list[Block]:
    paper, evidence = case.paper, case.evidence
    blocks: list[Block] = [paper.size, *evidence.notes]
    if not evidence.made:
        blocks.append(
            "This result is older than the rule above. Its claims keep the bounds that they had then."
        )
    if evidence.problems:
        blocks.append(Mark("Some runs are missing or not valid.", "bad", evidence.problems))
    verdicts = [
        judged
        if judged.measured is None or not evidence.made or case.was_fixed_first(claim)
        else replace(judged, text=f"{judged.text} {JUDGED_AGAIN}")
        for claim, judged in zip(paper.claims, case.verdicts, strict=True)
    ]
    blocks += [Heading("Claims"), *claim_tables(verdicts)]
    blocks += [Heading("Conditions"), Table(["", "In the paper", "Here"], paper.conditions, text_columns=3)]
    blocks += (block for exhibit in paper.exhibits for block in exhibit_blocks(exhibit, case))
    blocks += [Heading("The same point on Mininet"), *_confirmation(case)]
    return [*blocks, Heading("Method"), *_commands(case), *machines_text(evidence.machines)]


def _commands(case: Case) -> list[Block]:
    runs: dict[str, list[str]] = {}
    for name, made in case.evidence.made.items():
        runs.setdefault(made.command, []).append(name)
    if len(runs) < 2:
        return [Code(next(iter(runs), case.evidence.command))]
    return [
        block for command, names in runs.items() for block in (f"Runs {', '.join(names)}:", Code(command))
    ]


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
