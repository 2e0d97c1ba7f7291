"""Running one arm in a lab of its own."""

import threading
from collections.abc import Callable
from pathlib import Path

from cachebed.engines.description import describe_machine
from cachebed.engines.mininet.isolation import in_a_lab
from cachebed.engines.mininet.machine import require_lab
from cachebed.engines.session import Program, run_session
from cachebed.scenario.planning import Runnable


class MininetEngine:
    real_time = True

    def check(self, arm: Runnable) -> None:
        """It runs whatever can be planned."""

    def require(self) -> None:
        require_lab()

    def describe(self) -> dict[str, str]:
        return describe_machine("mininet", "uvloop")

    def program(self, folder: Path) -> Program:
        return in_a_lab("cachebed.engines.mininet.inside")

    def run(
        self, arm: Runnable, folder: Path, interrupted: threading.Event, tick: Callable[[], None]
    ) -> str | None:
        return run_session(arm, folder, self.program(folder), interrupted, tick)
