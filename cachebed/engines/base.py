"""What a campaign asks of an engine."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from cachebed.engines.session import Program
from cachebed.scenario.planning import Runnable


class Engine(Protocol):
    real_time: bool  # whether other work on the machine can spoil a run

    def check(self, arm: Runnable) -> None:
        """Raises UsageError, naming the part of the arm that it cannot run."""

    def require(self) -> None:
        """Raises if it cannot run here. It may start the command again, so call it before any writing."""

    def describe(self) -> dict[str, str]:
        """The machine and the versions, for the report."""

    def program(self, folder: Path) -> Program:
        """The first process of a lab whose records go to `folder`."""

    def run(
        self, arm: Runnable, folder: Path, interrupted: threading.Event, tick: Callable[[], None]
    ) -> str | None:
        """Writes the arm's records into `folder`, and calls `tick` now and then. Returns why it failed."""
