"""Running one arm in virtual time, in a process of its own."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from cachebed.engines.description import describe_machine
from cachebed.engines.session import Program, own_environment, run_session
from cachebed.engines.virtual.tcp.congestion import ALGORITHMS
from cachebed.scenario.plan import Plan
from cachebed.scenario.planning import Runnable
from cachebed.scenario.system import ADMIN_ADDRESS, Service, node_command
from nodes.errors import RunError, UsageError


class VirtualEngine:
    real_time = False

    def check(self, arm: Runnable) -> None:
        if part := next(_beyond_it(arm.plan), None):
            raise UsageError(
                f"arm {arm.plan.arm} has {part}, which cannot run in virtual time; use --engine mininet"
            )

    def require(self) -> None:
        if os.name != "posix":
            raise RunError("the nodes need Linux or macOS, in virtual time too. Use `vagrant up`.")

    def describe(self) -> dict[str, str]:
        return describe_machine("greenlet")

    def program(self, folder: Path) -> Program:
        # The folder only names the process, for `ps` and for the search's watch on its CPU time.
        command = [sys.executable, "-P", "-m", "cachebed.engines.virtual.inside", str(folder.resolve())]
        return Program(command, own_environment() | {"PYTHONHASHSEED": "0"})

    def run(
        self, arm: Runnable, folder: Path, interrupted: threading.Event, tick: Callable[[], None]
    ) -> str | None:
        return run_session(arm, folder, self.program(folder), interrupted, tick)


def _beyond_it(plan: Plan) -> Iterator[str]:
    yield from (f"the outside program {each.name}" for each in plan.services if not _is_a_node(each))
    if plan.captures:
        yield "a packet capture (--pcap)"
    if plan.tcp not in ALGORITHMS:
        yield f"the congestion control {plan.tcp}"


def _is_a_node(service: Service) -> bool:
    """One of our commands, or a user's file that `Site.node` has deployed."""
    ours = node_command("")[:-1]
    return service.command[: len(ours)] == ours or (
        service.command[0] == ours[0] and f"--admin={ADMIN_ADDRESS}" in service.command
    )
