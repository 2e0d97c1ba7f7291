"""The paper's three experiments, in the simulator.

An arm is a policy, with figures such as "large.200MB.hit_ratio". Arm "log" describes the requests.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cachebed.papers.response_delay import logs
from cachebed.papers.response_delay.readings import PseudoCode, misses_by_section_6
from cachebed.simulation import RequestLog, shortcuts
from cachebed.simulation.replay import misses_of
from cachebed.simulation.sweep import PAPER_SPLIT
from cachebed.traces import read_trace
from nodes.errors import UsageError
from nodes.policies import find

Arms = dict[str, dict[str, Any]]
SHUFFLED = "-shuffled"  # after a policy's name: it is told other objects' download times
SECTION_6, STRICT = "section-6", "strict"  # the paper's admission rule, and that of our proxy's policies
SIZE_CLASSES = (*(f"{low} to {low + 4}" for low in range(0, 32, 4)), "over 32")  # in KB, as in Figure 4


def on_trace(
    seed: int,
    traces: Sequence[Path],
    *,
    policies: str,
    sizes: str,
    objects: str = "all",
    admission: str = STRICT,
) -> Arms:
    """`objects` is "all", or "half" for a half that the seed draws."""
    log = RequestLog.load(read_trace(list(traces)))
    if not log.has_delays:
        raise UsageError("the response-delay paper needs a trace with download times, such as a Squid log")
    return _experiments(
        logs.half_of(log, seed) if objects == "half" else log, seed, policies, sizes, admission
    )


def on_synthetic(
    seed: int,
    traces: Sequence[Path],
    *,
    policies: str,
    sizes: str,
    requests: str = str(logs.REQUESTS),
    zipf: str = "0.8",
    overhead_s: str = "0.2",
    scatter: str = "1",
    admission: str = STRICT,
) -> Arms:
    log = logs.synthetic_log(seed, int(requests), float(zipf), float(overhead_s), float(scatter))
    share = int(requests) / logs.REQUESTS
    return _experiments(log, seed, policies, sizes, admission, share)


def _experiments(
    log: RequestLog, seed: int, policies: str, sizes: str, admission: str, scale: float | None = None
) -> Arms:
    """`sizes` are in the paper's MB. With no `scale`, they keep the paper's proportion to this log."""
    parts = {
        "all": log,
        "small": log.of_sizes(lambda size: size <= PAPER_SPLIT),
        "large": log.of_sizes(lambda size: size > PAPER_SPLIT),
    }
    facts = {name: _facts(part) for name, part in parts.items()}
    scales = dict.fromkeys(parts, scale or facts["all"]["bytes"] / logs.BYTES)
    scales["small"] = scale or facts["small"]["distinct_bytes"] / (logs.SMALL_MB * logs.MB)
    arms: Arms = {"log": {name: facts[name] | {"cache_scale": scales[name]} for name in parts}}
    arms["log"]["size_classes"] = _size_classes(log)
    for name, part in parts.items():
        misled, pseudo_code = replace(part, delays=logs.shuffled_delays(part, seed)), PseudoCode(part)
        for policy in policies.split(","):
            by_size = arms.setdefault(policy, {})[name] = {}
            for size in sizes.split(","):
                capacity = round(int(size) * logs.MB * scales[name])
                missed = _misses(policy, misled if policy.endswith(SHUFFLED) else part, capacity, admission)
                by_size[f"{size}MB"] = asdict(part.figures_by_request(missed)) | pseudo_code.totals(missed)
    return arms


def _misses(name: str, log: RequestLog, capacity: int, admission: str) -> bytearray:
    name = name.removesuffix(SHUFFLED)
    if admission == SECTION_6 and name in ("delay", "accumulative"):
        return misses_by_section_6(log, capacity, accumulates=name == "accumulative")
    policy = find(name)
    return shortcuts.misses(policy, log, capacity) or misses_of(log, policy(capacity))


def _facts(log: RequestLog) -> dict[str, Any]:
    order, sizes = np.asarray(log.order, np.int64), np.asarray(log.sizes)
    asked = np.unique(order)
    return {
        "requests": len(order),
        "objects": len(asked),
        "bytes": int(sizes[order].sum()),
        "distinct_bytes": int(sizes[asked].sum()),
        "infinite_hit_ratio": log.infinite_cache().hit_ratio,
    }


def _size_classes(log: RequestLog) -> dict[str, float]:
    """The share of the requests in each."""
    sizes = np.asarray(log.sizes)[np.asarray(log.order, np.int64)]
    classes = np.clip((sizes - 1) // PAPER_SPLIT, 0, len(SIZE_CLASSES) - 1)
    counts = np.bincount(classes, minlength=len(SIZE_CLASSES))
    return dict(zip(SIZE_CLASSES, (counts / max(len(sizes), 1)).tolist(), strict=True))
