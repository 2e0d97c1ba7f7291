"""One arm from start to end, on the lab's own loop: start the nodes, then keep to the timeline."""

import asyncio
import gc
import math
import posix
import re
import resource
import threading
import time
from collections.abc import Coroutine
from pathlib import Path
from time import monotonic as real_time
from time import sleep as really_sleep
from typing import Any

from cachebed.engines.agenda import Agenda
from cachebed.engines.labs import LEAD_S, SAMPLE_EVERY_S, check_clients_in_time, map_every_s
from cachebed.engines.virtual.clock import JOB_S
from cachebed.engines.virtual.huge_pages import move_heap_to_huge_pages
from cachebed.engines.virtual.network import Network
from cachebed.engines.virtual.packets import Packet, ignore
from cachebed.engines.virtual.process import START_S
from cachebed.engines.virtual.supervisor import Supervisor
from cachebed.faults.actions import Action, Cut, Fill, Flood, Order, Reshape, Signal
from cachebed.results import jsonl
from cachebed.results.records import (
    EVENTS,
    SAMPLES,
    Died,
    Ended,
    Event,
    Metrics,
    Modelled,
    Phase,
    Sample,
    Started,
    Usage,
)
from cachebed.scenario.plan import Plan
from cachebed.scenario.planning import START_FILE
from nodes.errors import RunError
from nodes.start_signal import start_in, write_start
from nodes.units import format_duration
from topologies.shape import FRAME_BYTES

WHOLE_LAB = "all nodes together"
_FLOOD_STEP_S = 0.0005
_PING_GAP_S, _PING_BYTES = 0.1, 58
_TURNS_TO_A_COLLECTION = 25_000
_LEAST_FREE = 16 << 20
_STEP_BY_HAND_S, _MOST_BEHIND_S = 0.05, 0.5


class Conductor:
    def __init__(
        self,
        plan: Plan,
        network: Network,
        supervisor: Supervisor,
        folder: Path,
        scratch: Path,
        stop: threading.Event,
    ) -> None:
        self._plan, self._network, self._clock, self._supervisor = plan, network, network.clock, supervisor
        self._folder, self._scratch, self._stop = folder, scratch, stop
        self._background: list[asyncio.Task[None]] = []
        self._round_trips: list[tuple[float, float]] = []
        self._agenda, self._zero = Agenda(plan, scratch), 0.0
        self._collections = self._collect_at = 0

    async def run(self) -> None:
        plan, supervisor = self._plan, self._supervisor
        self._record(Modelled(_conditions(plan)))
        self._record(Phase("starting"))
        await supervisor.start_all(
            [s for s in plan.services if s.role == "client" or s.host not in plan.timeline.absent]
        )
        start = start_in(LEAD_S)
        write_start(self._scratch / START_FILE, start)
        self._zero = start.monotonic
        for wires in self._network.wires.values():
            for wire in wires:
                wire.start_schedule(start.monotonic)
        self._record(Started(start.monotonic, start.wall))
        gc.freeze()
        starting_cpu_s = time.process_time()  # as on Mininet, starting up is not part of the run
        self._in_background(self._keep_to_the_clock() if plan.by_hand else self._keep_timeline())
        self._in_background(self._note_warm())
        if plan.probe:
            self._in_background(self._ping(*plan.probe))
        ended_at = await self._sample_to_the_end()
        interrupted = self._stop.is_set()
        for task in self._background:
            task.cancel()
        self._record(Phase("stopping"))
        self._record(Metrics("end", await supervisor.read_metrics()))
        hanging = await supervisor.stop_all()
        used = Usage(round(time.process_time() - starting_cpu_s, 2), _peak_memory())
        self._record(Ended(ended_at, interrupted, {WHOLE_LAB: used}, hanging))

    async def _until(self, at_s: float) -> None:
        await asyncio.sleep(self._zero + at_s - self._clock.now)

    async def _sample_to_the_end(self) -> float:
        at_s = 0.0
        while True:
            await self._until(at_s)
            jsonl.append(self._folder / SAMPLES, self._sample(at_s))
            for name, status in self._supervisor.deaths():
                self._record(Died(at_s, name, status))
            for task in self._background:
                if task.done():
                    task.result()
            self._tidy()
            if self._stop.is_set() or (at_s >= self._agenda.end_s and self._supervisor.clients_are_done()):
                return at_s
            check_clients_in_time(self._plan, at_s - self._agenda.end_s)
            at_s += SAMPLE_EVERY_S

    def _sample(self, at_s: float) -> Sample:
        network, since = self._network, self._clock.now - SAMPLE_EVERY_S
        links = {
            name: (forward.sample(since), back.sample(since))
            for name, (forward, back) in network.wires.items()
            if network.layout.links[name].watched
        }
        answers, self._round_trips = self._round_trips, []
        others = None if at_s % map_every_s(self._plan) else self._other_links(since)
        return Sample(at_s, 0.0, "", 0.0, 0, 0, links, round_trips=answers, other_links=others)

    def _other_links(self, since: float) -> list[tuple[int, int, int, int]]:
        samples = (
            (forward.sample(since), back.sample(since))
            for name, (forward, back) in self._network.wires.items()
            if not self._network.layout.links[name].watched
        )
        return [(a.sent_bytes, b.sent_bytes, a.backlog_bytes, b.backlog_bytes) for a, b in samples]

    def _tidy(self) -> None:
        # Left to itself, the collector would run finalisers at moments that differ from run to run.
        if self._clock.turns > self._collect_at:
            self._collect_at = self._clock.turns + _TURNS_TO_A_COLLECTION
            self._collections += 1
            gc.collect(2 if self._collections % 100 == 0 else 1 if self._collections % 10 == 0 else 0)
            if self._collections % 100 == 10:  # a short run would not earn back the copying
                move_heap_to_huge_pages()
            space = posix.statvfs(self._scratch)
            if space.f_bavail * space.f_frsize < _LEAST_FREE:
                raise RunError(f"{self._scratch.parents[1]} is full; name a larger disk in CACHEBED_SCRATCH")

    async def _note_warm(self) -> None:
        await self._until(self._plan.warmup_s)
        self._record(Metrics("warm", await self._supervisor.read_metrics()))

    async def _keep_timeline(self) -> None:
        while (at_s := self._agenda.next_s) < math.inf:
            await self._until(at_s)
            self._act_by(at_s)

    async def _keep_to_the_clock(self) -> None:
        """For someone who watches. Once the load has ended, the last requests take no real time."""
        at_s, real_zero = 0.0, real_time()
        while at_s < self._agenda.end_s:
            await self._until(at_s)
            real_zero = max(real_zero, real_time() - at_s - _MOST_BEHIND_S)
            really_sleep(max(0.0, real_zero + at_s - real_time()))
            self._agenda.take_commands(at_s)
            self._act_by(at_s)
            at_s = round(at_s + _STEP_BY_HAND_S, 2)

    def _act_by(self, at_s: float) -> None:
        for action in self._agenda.due(at_s):
            # Before a restart hides it.
            for name, status in self._supervisor.deaths():
                self._record(Died(round(action.at_s, 2), name, status))
            self._act(action)

    def _act(self, action: Action) -> None:
        match action:
            case Signal():
                self._supervisor.signal(action.verb, action.host)
            case Fill():
                self._supervisor.disk_of(action.host).set_full(action.full)
            case Order():
                self._supervisor.run_command(action.host, action.arguments)
            case Reshape():
                self._network.reshape(action.link, action.shapes)
            case Cut():
                self._network.set_cuts(action.pairs())
            case Flood():
                self._in_background(self._flood(action))

    async def _flood(self, flood: Flood) -> None:
        route, packet_s = self._network.route(flood.source, flood.sink), FRAME_BYTES * 8 / flood.rate
        assert route
        for sent in range(round(flood.duration_s / packet_s)):
            if self._zero + (at_s := flood.at_s + sent * packet_s) > self._clock.now + _FLOOD_STEP_S:
                await self._until(at_s)
            route.send(Packet(FRAME_BYTES, ignore))

    async def _ping(self, sender: str, receiver: str) -> None:
        there, back = self._network.route(sender, receiver), self._network.route(receiver, sender)

        def note(answer: Packet) -> None:
            sent_at = answer.load
            self._round_trips.append((round(sent_at - self._zero, 4), round(self._clock.now - sent_at, 6)))

        def answer(ping: Packet) -> None:
            if back:
                back.send(Packet(_PING_BYTES, note, ping.load))

        while there:
            there.send(Packet(_PING_BYTES, answer, self._clock.now))
            await asyncio.sleep(_PING_GAP_S)

    def _record(self, event: Event) -> None:
        jsonl.append(self._folder / EVENTS, event)

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        self._background.append(asyncio.create_task(work))


def _conditions(plan: Plan) -> dict[str, str]:
    cost = plan.node_cost
    work = (
        f"{format_duration(cost.read_s)} for each read from a connection, and {cost.byte_s * 1e9:g} ms a MB"
    )
    return {
        "Network model": f"packets, queues and loss; TCP with {plan.tcp}, as in Linux 6.12",
        "Modelled times": (
            f"{format_duration(START_S)} to start a process; {format_duration(JOB_S)} for a job on a thread, "
            f"such as reading a file; {work if cost.read_s else 'none for the CPU'}"
        ),
    }


def _peak_memory() -> int:
    """On Linux, getrusage's starts at that of the process that started ours."""
    try:
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes, on macOS
