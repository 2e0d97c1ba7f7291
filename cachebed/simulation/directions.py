"""Whether a user's trace points the same way as the response-delay paper. It is no verdict on the paper."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from cachebed.analysis.verdicts import judge_once
from cachebed.report.numbers import NONE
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
_WORDS = {"holds": "as in the paper", "fails": "not as in the paper"}


def directions(by_size: Mapping[int, Sequence[Result]]) -> list[Block]:
    """Nothing unless the paper's six policies were all run."""
    first = next(iter(by_size.values()))
    if not {result.policy for result in first}.issuperset(PAPER_POLICIES):
        return []
    claims = whole_log_claims(under("all"))
    if first[0].split == PAPER_SPLIT:
        claims += small_object_claims(under("small")) + large_object_claims(under("large"))
    arms = {
        size: {each.policy: {name: part.as_json() for name, part in each.parts.items()} for each in group}
        for size, group in by_size.items()
    }
    rows, reasons = [], []
    for claim in claims:
        row = [claim.text, claim.source]
        for size in by_size:
            judged = judge_once(replace(claim, control=None), arms[size])
            words = _WORDS.get(judged["verdict"])
            row.append(f"{amount(judged['measured'], claim.unit)}: {words}" if words else NONE)
            if judged["why_checked"]:
                reasons.append([claim.text, format_size(size), judged["why"]])
        rows.append(row)
    return with_rows(
        Table(["Claim", "Source", *map(format_size, by_size)], rows, _CAPTION, text_columns=2),
        Table(["Claim", "Cache", "Reason"], reasons, "Why it differs", text_columns=3, folded=True),
    )
