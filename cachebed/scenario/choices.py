"""What the user asked to run."""

import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from cachebed.scenario.plan import MININET
from cachebed.workloads.replay import Replay
from nodes.errors import UsageError

MAX_POINTS = 200
RETRIES = 1
_SEPARATOR = re.compile(r"(?<!\\),")


@dataclass(frozen=True)
class Choices:
    scenario: str
    scale: str = "quick"
    arms: Sequence[str] = ()
    changes: Sequence[str] = ()  # KEY=VALUE, or KEY=A,B,C for a sweep
    seed: int = 1
    trace: Replay | None = None
    repeats: int = 1
    pcap: bool = False
    pcap_links: Sequence[str] = ()
    retries: int = RETRIES
    engine: str = MININET
    free_cpu: bool = False  # in virtual time, as in the papers' simulators

    def command(self) -> str:
        words = ["cachebed", "run", self.scenario, "--scale", self.scale, "--seed", str(self.seed)]
        for flag, values in (("--arm", self.arms), ("--set", self.changes), ("--pcap-link", self.pcap_links)):
            words += (word for value in values for word in (flag, value))
        words += ["--engine", self.engine] if self.engine != MININET else []
        words += ["--repeat", str(self.repeats)] if self.repeats > 1 else []
        words += ["--retry", str(self.retries)] if self.retries != RETRIES else []
        words += self.trace.flags() if self.trace else []
        return shlex.join(words + ["--pcap"] * self.pcap)

    def settings(self) -> dict[str, str]:
        for key, values in self._values().items():
            if len(values) > 1:
                raise UsageError(f"only `cachebed run` can sweep; give {key} one value")
        return {key: _plain(values[0]) for key, values in self._values().items()}

    def sweep(self) -> list[tuple[dict[str, str], "Choices"]]:
        """Each combination of the swept values, with the choices that run it. Empty if nothing is swept."""
        values = self._values()
        swept = [key for key in values if len(values[key]) > 1]
        if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
            raise UsageError(f"a sweep may have {MAX_POINTS} points, not {count:,}")
        points = [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]
        return [
            (
                {key: _plain(point[key]) for key in swept},
                replace(self, changes=list(map("=".join, point.items()))),
            )
            for point in points
            if swept
        ]

    def _values(self) -> dict[str, list[str]]:
        values = {}
        for change in self.changes:
            key, equals, written = change.partition("=")
            if not equals:
                raise UsageError(f"--set takes KEY=VALUE, not {change!r}")
            values[key.strip()] = list(dict.fromkeys(value.strip() for value in _SEPARATOR.split(written)))
        return values


def _plain(value: str) -> str:
    return value.replace("\\,", ",")
