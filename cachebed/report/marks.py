"""What the marks beside figures mean."""

from cachebed.metrics.values import FEW_MS
from cachebed.report.numbers import SLIGHT_ERROR, TIMING_ERROR, UNSOUND, WITHOUT_CPU

INTERVAL = " ± "
NOTES = {
    TIMING_ERROR: f"(±) is how far timing may have moved a figure, where that is over {SLIGHT_ERROR:.0%}.",
    UNSOUND: f"{UNSOUND} marks a figure that the machine's lateness spoilt. Do not rely on it.",
    INTERVAL: "± is a 95% interval over the repeats.",
    "> ": "> marks a lower bound, such as a latency among requests that timed out.",
    "< ": "< marks an upper bound.",
    WITHOUT_CPU: f"{WITHOUT_CPU} marks a latency under {FEW_MS:g} ms, which depends on the real CPU.",
}


def notes_on_marks(text: str) -> list[str]:
    return [note for mark, note in NOTES.items() if mark in text]
