"""Every policy at every size, on the whole trace and on its small and large objects apart."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from math import ceil

import numpy as np

from cachebed.simulation import shortcuts
from cachebed.simulation.cores import outcomes
from cachebed.simulation.replay import Figures, RequestLog, misses_of, replay
from cachebed.traces.batch import Array
from nodes.errors import RunError, UsageError
from nodes.policies import create, find
from nodes.scripts import describe_failure, is_script

PAPER_SPLIT = 4096
_WORTH_SHARING = 200_000  # requests in all; fewer are done before other processes have started
_BYTES_PER_OBJECT = 200  # that one run may need


@dataclass(frozen=True)
class Part:
    """A policy's figures on some of the requests, beside the best and the worst possible."""

    figures: Figures
    infinite_cache: Figures
    no_cache: Figures

    def as_json(self) -> dict[str, float | None]:
        return asdict(self.figures) | {
            "infinite_hit_ratio": self.infinite_cache.hit_ratio,
            "infinite_byte_hit_ratio": self.infinite_cache.byte_hit_ratio,
            "infinite_total_delay_s": self.infinite_cache.total_delay_s,
            "no_cache_total_delay_s": self.no_cache.total_delay_s,
        }


@dataclass(frozen=True)
class Result:
    """`cachebed simulate --json` gives a list with an entry for each policy and size. Its keys:

    - `policy`, `size`, `split`: what ran, with sizes in bytes.
    - `requests`, `hit_ratio`, `byte_hit_ratio`: after the warm-up.
    - `total_delay_s`: the download times of all misses, or null if the trace has none.
    - `normalised_delay_s`: that over the number of hits, or null without a hit.
    - `infinite_hit_ratio`, `infinite_byte_hit_ratio`, `infinite_total_delay_s`: of a cache that never evicts.
    - `no_cache_total_delay_s`: if every request missed.
    - `logged_hit_ratio`, `skipped_bytes`: of the whole trace, as for `cachebed trace`.
    - `sample`: the share, if there is one.
    - `small`, `large`: the same figures on each side of the split.

    `simulation.json` is `{"format": 1, "results": [...]}`, with the same list.
    """

    policy: str
    size: int
    split: int
    parts: dict[str, Part]
    """Under "all", and under "small" and "large" unless `split` is 0."""

    def as_json(self) -> dict[str, object]:
        parts = {name: part.as_json() for name, part in self.parts.items()}
        return {"policy": self.policy, "size": self.size, **parts.pop("all"), "split": self.split, **parts}


def sweep(
    log: RequestLog,
    policies: Sequence[str],
    sizes: Sequence[int],
    split: int = PAPER_SPLIT,
    *,
    jobs: int = 1,
) -> Iterator[Result]:
    """As in the paper, each side of the split is a trace of its own, and gets the whole cache.

    If `log` is a sample of the objects, the caches are scaled by that share; results name the full sizes.
    """
    if not log.has_delays and (needy := [name for name in policies if find(name).uses_delay]):
        raise UsageError(
            f"the trace has no download times, and {', '.join(needy)} cannot work without them; "
            "use a log that has them, and name their column with --column delay=HEADER or delay=NUMBER"
        )
    logs = {"all": log}
    if split:
        logs["small"] = log.of_sizes(lambda size: size <= split)
        logs["large"] = log.of_sizes(lambda size: size > split)
    bounds = {name: (part.infinite_cache(), part.no_cache()) for name, part in logs.items()}

    def run(policy: str, size: int, name: str) -> Figures:
        return _run(logs[name], policy, ceil(size * log.sample) if log.sample < 1 else size)

    # A user's policy may keep state in its module, such as a seeded generator, so it stays in this process.
    bundled = [policy for policy in policies if not is_script(policy)]
    runs = [partial(run, *each) for each in product(bundled, sizes, logs)]
    if len(log.order) * len(bundled) * len(sizes) < _WORTH_SHARING:
        jobs = 1
    with outcomes(runs, jobs, _BYTES_PER_OBJECT * len(log.sizes) + 6 * len(log.order)) as figures:
        for policy, size in product(policies, sizes):
            own = {name: next(figures) if policy in bundled else run(policy, size, name) for name in logs}
            yield Result(policy, size, split, {name: Part(own[name], *bounds[name]) for name in logs})


def misses_in(order: Array, sizes: Array, policy: str, size: int) -> Array:
    """For each request, given by its object's number, whether it misses. The policy must need no delays."""
    numbers, own_sizes = order.astype(np.uint32).tobytes(), sizes.astype(np.int64).tobytes()
    log = RequestLog(array("I", numbers), array("q", own_sizes), array("d", [0]) * len(sizes))
    missed = shortcuts.misses(find(policy), log, size)
    return np.frombuffer(misses_of(log, create(policy, size)) if missed is None else missed, bool)


def _run(log: RequestLog, policy: str, size: int) -> Figures:
    if (missed := shortcuts.misses(find(policy), log, size)) is not None:
        return log.figures_by_request(missed)
    try:
        return replay(log, create(policy, size))
    except Exception as error:
        if not is_script(policy) or isinstance(error, MemoryError):
            raise
        raise RunError(f"policy failed: {describe_failure(error, policy)}") from error
