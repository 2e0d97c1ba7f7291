"""Whether a user's trace points the same way as the response-delay paper. It is no verdict on the paper."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from cachebed.analysis.engines import SIMULATOR
from cachebed.analysis.judge import Judge
from cachebed.metrics.formats import NONE
from cachebed.metrics.values import ArmSummary
from cachebed.report.page import Block, Table
from cachebed.report.tables import with_rows
from cachebed.report.verdicts import amount
from cachebed.simulation.claims import (
    PAPER,
    PAPER_POLICIES,
    large_object_claims,
    small_object_claims,
    under,
    whole_log_claims,
)
from cachebed.simulation.sweep import PAPER_SPLIT, Result
from nodes.units import format_size

_CAPTION = (
    f'The claims of "{PAPER}", on this trace. Your log and cache sizes are not the paper\'s, so this shows a '
    "direction and is no verdict on the paper. The six are its two policies and their four rivals: LRU, "
    "FIFO, LFU and SIZE. Small objects, up to 4 KiB, and large ones are each run alone."
)


def directions(by_size: Mapping[int, Sequence[Result]]) -> list[Block]:
    """Nothing unless the paper's six policies were all run."""
    first = next(iter(by_size.values()))
    if not {result.policy for result in first}.issuperset(PAPER_POLICIES):
        return []
    claims = whole_log_claims(under("all"))
    if first[0].split == PAPER_SPLIT:
        claims += small_object_claims(under("small")) + large_object_claims(under("large"))
    judges = {size: Judge(dict(map(_arm, group)), lambda _: SIMULATOR) for size, group in by_size.items()}
    rows, reasons = [], []
    for claim in claims:
        row = [claim.text, claim.source]
        for size, judge in judges.items():
            judged = judge.verdict(replace(claim, control=None))
            agrees = "not " * (judged.direction != "within" and judged.verdict != "holds") + "as in the paper"
            row.append(
                NONE if judged.measured is None else f"{amount(judged.measured, claim.unit)}: {agrees}"
            )
            if judged.why_checked:
                reasons.append([claim.text, format_size(size), judged.why])
        rows.append(row)
    return with_rows(
        Table(["Claim", "Source", *map(format_size, by_size)], rows, _CAPTION, text_columns=2),
        Table(["Claim", "Cache", "Reason"], reasons, "Why it differs", text_columns=3, folded=True),
    )


def _arm(result: Result) -> tuple[str, ArmSummary]:
    return result.policy, ArmSummary({0: {name: part.as_json() for name, part in result.parts.items()}})
