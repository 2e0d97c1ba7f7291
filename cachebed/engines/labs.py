"""What the insides of all engines' labs have in common."""

import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from math import ceil, isfinite
from pathlib import Path

from cachebed.results import jsonl
from cachebed.results.records import EVENTS, Failed
from cachebed.scenario.plan import Plan
from cachebed.scenario.system import Service
from nodes.errors import RunError

SAMPLE_EVERY_S = 0.5
LEAD_S = 0.4  # every client must have seen the start file by time zero
READY_WITHIN_S, STOP_WITHIN_S = 180.0, 2.0
_MAP_SAMPLES = 240
_OVERTIME_S = 10.0  # past the last time-out, after which a client is taken to hang


def status_of(lab: Callable[[], None], folder: Path) -> int:
    """Runs it, and records why it failed."""
    try:
        lab()
    except Exception as error:
        expected = isinstance(error, RunError)
        print(f"cachebed: {error}" if expected else traceback.format_exc(), file=sys.stderr)
        jsonl.append(folder / EVENTS, Failed(str(error) if expected else repr(error)))
        return 1
    return 0


def check_clients_in_time(plan: Plan, since_end_s: float) -> None:
    if since_end_s > plan.longest_wait_s + _OVERTIME_S:
        raise RunError("a client did not finish its requests")


def map_every_s(plan: Plan) -> float:
    """Between two samples of every link. A map needs only so many."""
    return SAMPLE_EVERY_S * (1 if plan.by_hand else ceil(plan.duration_s / SAMPLE_EVERY_S / _MAP_SAMPLES))


def check_still_starting(service: Service, status: int | None, waited_s: float, log: Path) -> None:
    if status is not None:
        lines = log.read_text(errors="replace").splitlines() or ["no output"]
        raise RunError(f"{service.name} ended with status {status} while starting: {lines[-1]}")
    if waited_s > READY_WITHIN_S:
        raise RunError(f"{service.name} was not ready after {READY_WITHIN_S:g} s")


def prometheus_series(text: str) -> dict[str, float]:
    values = {}
    for line in text.splitlines():
        name, _, value = line.rpartition(" ")
        with suppress(ValueError):
            if not line.startswith("#") and isfinite(float(value)):
                values[name] = float(value)
    return values
