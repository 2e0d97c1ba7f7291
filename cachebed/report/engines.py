"""Which engine a result is from, in words."""

from cachebed.analysis.engines import BOTH, SIMULATOR
from cachebed.analysis.summary import Summary
from cachebed.metrics.values import FEW_MS
from cachebed.report.numbers import WITHOUT_CPU
from cachebed.scenario.plan import MININET, VIRTUAL

WHERE = {
    MININET: "on Mininet",
    VIRTUAL: "in virtual time",
    BOTH: "on Mininet and in virtual time",
    SIMULATOR: "in the simulator",
}

_HOW_NEAR = (
    "On congested networks, this release has come within 20% of Mininet's mean latency, "
    "0.015 of its hit ratios and 10% of its collapse loads."
)


def engine_notes(summary: Summary) -> list[str]:
    if summary.engine == MININET:
        return []
    note = f"In virtual time the nodes are real, but the network and the CPU's time are models. {_HOW_NEAR}"
    values = (value for arm in summary.arms.values() for value in arm.values)
    if any(value.lacks_cpu(value.mean) for value in values) or any(c.without_cpu for c in summary.claims):
        note += (
            f" Latencies under {FEW_MS:g} ms depend on the CPU of a real machine; "
            f"{WITHOUT_CPU} marks them, and the claims that rest on them."
        )
    return [note]
