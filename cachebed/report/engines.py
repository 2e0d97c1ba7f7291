"""Which engine a result is from, in words."""

from collections.abc import Mapping
from typing import Any

from cachebed.analysis.engines import BOTH, FEW_MS, SIMULATOR
from cachebed.scenario.plan import MININET, VIRTUAL

WHERE = {
    MININET: "on Mininet",
    VIRTUAL: "in virtual time",
    BOTH: "on Mininet and in virtual time",
    SIMULATOR: "in the simulator",
}
WITHOUT_CPU = "\N{DAGGER}"


def engine_notes(summary: Mapping[str, Any]) -> list[str]:
    if summary["engine"] == MININET:
        return []
    note = "In virtual time the nodes are the real ones, but the network is a model and CPU time is free."
    if any(each["without_cpu"] for each in (*summary["arms"].values(), *summary["claims"])):
        note += (
            f" Latencies under {FEW_MS:g} ms would be longer on a real machine; "
            f"{WITHOUT_CPU} marks them, and the claims that rest on them."
        )
    return [note]
