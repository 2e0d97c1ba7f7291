"""Which engine a result is from."""

from collections.abc import Iterable

from cachebed.scenario.plan import MININET

BOTH, SIMULATOR = "both", "simulator"


def common_engine(engines: Iterable[str]) -> str:
    """Of a result that is made of several."""
    found = set(engines) or {MININET}
    return found.pop() if len(found) == 1 else BOTH
