"""Congested networks on both engines, as means over five seeds: `python -m benchmarks.congested DIR`.

The results stay in DIR, and what is there already is used again. Mininet's take about 75 minutes.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cachebed.scenario.plan import MININET, VIRTUAL

SEEDS = 5
_LOADS = Path(__file__).parent / "loads"


class Target(NamedTuple):
    """Virtual time may differ by `share` of Mininet's mean, or by `amount`, whichever is more."""

    label: str
    metric: str
    share: float = 0.0
    amount: float = 0.0


_FAILED = "failed"  # errors over requests
_ALWAYS = [
    Target("hit ratio", "hit_ratio", amount=0.015),
    Target("byte hit ratio", "byte_hit_ratio", amount=0.015),
    Target("mean latency, ms", "latency_ms.mean", 0.2),
    Target("share failed", _FAILED, amount=0.04),
]
_QUEUE = Target("queue delay, ms", "links.uplink.queue_delay_ms.mean", 0.1, 5)
_RAMP = [
    Target("collapse load, Mbit/s", "collapse.borne_bps", 0.05),
    Target("goodput at the peak, Mbit/s", "collapse.steps.-1.goodput_bps", 0.1),
    _QUEUE,
]
_BLOAT = [
    Target("goodput, Mbit/s", "bufferbloat.goodput_bps", 0.02),
    _QUEUE._replace(metric="bufferbloat.queue_delay_ms.mean"),
    Target("median page, ms", "bufferbloat.page_ms.p50", 0.2),
]
_RECOVERY = Target("recovery, s", "faults.0.recovery_s", 0.2, 2)
CASES: dict[str, tuple[str | Path, list[Target]]] = {
    "congestion": ("congestion", _RAMP),
    "bufferbloat": ("bufferbloat", _BLOAT),
    "faults": (_LOADS / "faults_under_load.py", [_QUEUE, _RECOVERY]),
    "networks": (_LOADS / "other_networks.py", _RAMP),
    "showdown": (_LOADS / "showdown_alone.py", [_QUEUE]),
}


def summary_of(case: str, engine: str, folder: Path) -> Any:
    out = folder / f"{case}-{engine}"
    if not (out / "summary.json").exists():
        words = ["run", CASES[case][0], f"--engine={engine}", f"--repeat={SEEDS}", f"--out={out}"]
        command = [sys.executable, "-m", "cachebed", *words, *["--resume"] * out.exists()]
        subprocess.run(command, stdout=sys.stderr, check=False)
    return json.loads((out / "summary.json").read_text())


def mean_of(arm: Any, metric: str) -> float | None:
    """Over the seeds that have the figure."""
    if metric == _FAILED:
        return float(arm["errors"] / arm["requests"])
    found = arm
    for key in metric.split("."):
        found = found and found[int(key) if isinstance(found, list) else key]
    if found is None:
        found = arm.get("partial", {}).get(metric, {}).get("mean")
    return None if found is None else found / (1e6 if metric.endswith("_bps") else 1)


def cell(target: Target, real: float | None, virtual: float | None) -> str:
    text = ", ".join(
        "none" if x is None else f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (real, virtual)
    )
    if real is None or virtual is None:
        return text if real == virtual else f"**{text}**"
    return text if abs(virtual - real) <= max(target.share * real, target.amount) else f"**{text}**"


def table(case: str, folder: Path) -> Iterator[str]:
    real, virtual = (summary_of(case, engine, folder) for engine in (MININET, VIRTUAL))
    yield f"| `{case}` | {' | '.join(real['arms'])} |\n|{'---|' * (1 + len(real['arms']))}"
    for target in (*CASES[case][1], *_ALWAYS):
        means = [
            [mean_of(each["arms"][arm], target.metric) for each in (real, virtual)] for arm in real["arms"]
        ]
        yield f"| {target.label} | {' | '.join(cell(target, *pair) for pair in means)} |"
    yield from (
        f"not valid on {each['engine']}: {text}" for each in (real, virtual) for text in each["problems"]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--only", choices=(MININET, VIRTUAL), help="make one engine's results, and no table")
    options = parser.parse_args()
    for case in options.cases:
        if options.only:
            summary_of(case, options.only, options.folder)
        else:
            print(*table(case, options.folder), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
