"""What a figure owes to the engine that made it."""

from collections.abc import Iterable, Mapping
from typing import Any

from cachebed.analysis.repeats import OVER_REPEATS, numbers_in
from cachebed.scenario.plan import MININET, VIRTUAL

FEW_MS = 10.0  # on Mininet the nodes' own work adds 2 to 8 ms to a request
BOTH, SIMULATOR = "both", "simulator"


def lacks_cpu(engine: str, path: str, value: float) -> bool:
    """Whether the figure is a latency so short that it would be visibly longer on Mininet."""
    is_latency = any(key.endswith("_ms") for key in path.split(".")) and not path.startswith("links.")
    return engine == VIRTUAL and is_latency and value < FEW_MS


def without_cpu(arm: Mapping[str, Any], engine: str) -> list[str]:
    figures = {key: value for key, value in arm.items() if key not in OVER_REPEATS}
    return [path for path, value in numbers_in(figures) if lacks_cpu(engine, path, value)]


def engine_of(parts: Iterable[Mapping[str, Any]]) -> str:
    """Of a result that is made of several summaries."""
    engines = {part["engine"] for part in parts} or {MININET}
    return engines.pop() if len(engines) == 1 else BOTH
