"""The memory and the scratch space that an arm will take, checked before anything starts."""

import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from cachebed.engines.mininet.disks import room_on_each
from cachebed.engines.session import scratch_root
from cachebed.scenario.plan import MININET
from cachebed.scenario.planning import PreparedArm
from cachebed.scenario.system import Service
from cachebed.traces.memory import spare_bytes
from nodes.errors import RunError, UsageError
from nodes.units import format_size, parse_size

_MIB = 2**20
_LAB, _PROCESS, _HOST, _VIRTUAL_PROCESS = 100 * _MIB, 18 * _MIB, 2 * _MIB, _MIB
_REQUEST = 500  # bytes in a client's memory, and again in its input and the logs


class Needs(NamedTuple):
    arm: str
    memory: int
    scratch: int
    fillable: int  # what the fullest disk will hold, of those that `DiskFull` keeps in memory
    fillable_disks: int


def needs_of(arm: PreparedArm) -> Needs:
    """A cache is taken to fill, as far as the workload has objects for it."""
    plan, schedule = arm.plan, arm.site.schedule
    storable = sum(each.size for each in schedule.objects() if each.lifetime_s is not None)

    def held(flag: str, services: Iterable[Service]) -> int:
        return min(plan.asked_bytes, sum(min(storable, _size_in(service, flag)) for service in services))

    is_real = plan.engine == MININET
    filled = set(plan.timeline.filled_hosts()) if is_real else set()
    in_memory = [held("--disk", (each for each in plan.services if each.host == host)) for host in filled]
    memory = _LAB + _REQUEST * plan.requests + held("--memory", plan.services) + sum(in_memory)
    memory += (_PROCESS if is_real else _VIRTUAL_PROCESS) * len(plan.services)
    memory += _HOST * len(plan.layout.nodes) * is_real
    scratch = _REQUEST * plan.requests + held("--disk", (s for s in plan.services if s.host not in filled))
    return Needs(plan.arm, memory, scratch, max(in_memory, default=0), len(filled))


def _size_in(service: Service, flag: str) -> int:
    """0 for an outside program, whose settings are its own."""
    for name, _, value in (word.partition("=") for word in service.command):
        with suppress(UsageError):
            if name == flag:
                return parse_size(value)
    return 0


def require_room(arms: Sequence[Needs]) -> int:
    """Returns how many of them the memory holds at once."""
    memory, root = spare_bytes(), scratch_root()
    for arm in arms:
        if arm.memory > memory:
            raise RunError(
                f"arm {arm.arm} needs about {format_size(arm.memory)} of memory, and {format_size(memory)} "
                "is free. Use fewer hosts or smaller caches, or close other programs."
            )
        if root.is_dir() and arm.scratch > (free := shutil.disk_usage(root).free):
            raise RunError(
                f"arm {arm.arm} needs about {format_size(arm.scratch)} in {root}, and {format_size(free)} "
                "is free. Use smaller caches, or name another folder in CACHEBED_SCRATCH."
            )
        if arm.fillable and arm.fillable > (room := room_on_each(arm.fillable_disks)):
            raise RunError(
                f"arm {arm.arm} needs about {format_size(arm.fillable)} on a disk that DiskFull keeps in "
                f"memory, where there is room for {format_size(room)}. Use smaller caches, or fill fewer."
            )
    return memory // max((arm.memory for arm in arms), default=1)
