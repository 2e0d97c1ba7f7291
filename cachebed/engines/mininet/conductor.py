"""One arm from start to end: build, start, calibrate, then keep to the timeline."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from cachebed.engines.agenda import Agenda
from cachebed.engines.labs import LEAD_S, SAMPLE_EVERY_S, check_clients_in_time, map_every_s
from cachebed.engines.mininet import sampler
from cachebed.engines.mininet.disks import FillableDisk, room_on_each
from cachebed.engines.mininet.supervisor import Supervisor
from cachebed.faults.actions import Action, Cut, Fill, Flood, Order, Reshape, Signal
from cachebed.results import jsonl
from cachebed.results.records import (
    EVENTS,
    SAMPLES,
    Calibrated,
    Captured,
    Died,
    Ended,
    Event,
    Metrics,
    Phase,
    Started,
)
from cachebed.scenario.plan import Plan
from cachebed.scenario.planning import START_FILE
from nodes.start_signal import Start, start_in, write_start
from topologies.calibration import calibrate
from topologies.capture import Capture
from topologies.cross_traffic import send_cross_traffic

_POLL_S = 0.1
_WAITS_S = (3.0, 10.0)


class Conductor:
    def __init__(
        self, plan: Plan, supervisor: Supervisor, folder: Path, scratch: Path, stop: threading.Event
    ):
        self.plan, self.supervisor = plan, supervisor
        self._folder, self.scratch, self._stop = folder, scratch, stop
        self._background: list[Future[None]] = []
        self.network = supervisor.network
        filled = plan.timeline.filled_hosts()
        self._disks = {
            host: FillableDisk(self.network[host], supervisor.disk_of(host), room_on_each(len(filled)))
            for host in filled
        }

    def run(self) -> None:
        plan = self.plan
        # Before the nodes start, while nothing else uses the links. Someone who watches would not wait.
        calibrated = self._calibrate(patient=not plan.by_hand) or plan.by_hand
        if calibrated:
            self._record(Phase("starting"))
            present = [s for s in plan.services if s.role == "client" or s.host not in plan.timeline.absent]
            self.supervisor.start_all(present, self._stop)
        if self._stop.is_set() or not calibrated:
            self._record(Ended(0.0, interrupted=True, usage={}))
            return
        captures = {link: self._capture(link) for link in plan.captures}
        start = self.begin()
        meter = sampler.Sampler(self.network, self.supervisor, start, plan.probe, map_every_s(plan))
        finished = threading.Event()
        sampling = self.sample_in_background(meter, start, finished)
        self._keep_timeline(start)
        ended_at, interrupted = start.elapsed(), self._stop.is_set()
        finished.set()
        sampling.result()
        for link, (capture, copying) in captures.items():
            interface_bytes = capture.stop()
            copying.result()
            self._record(Captured(link, capture.path.name, interface_bytes))
        self._record(Phase("stopping"))
        self._record(Metrics("end", sampler.read_metrics(self.supervisor)))
        self._record_deaths(start)
        self.supervisor.stop_all()
        self._record(Ended(round(ended_at, 3), interrupted, meter.usage))

    def _calibrate(self, patient: bool = True) -> bool:
        """What disturbs a machine often passes, so a miss is measured again after a wait."""
        self._record(Phase("calibrating"))
        checks = calibrate(self.network)
        for wait_s in _WAITS_S if patient else ():
            if missed := next((check for check in checks if not check.passed), None):
                self._record(Phase("calibrating", str(missed), wait_s))
                if self._stop.wait(wait_s):
                    break
                checks = calibrate(self.network)
        self._record(Calibrated("netem" if self.network.netem else "tap delay line", checks))
        return all(check.passed for check in checks)

    def begin(self) -> Start:
        start = start_in(LEAD_S)
        write_start(self.scratch / START_FILE, start)
        if self.network.delay_line:
            self.network.delay_line.start_schedules(start.monotonic)
        self._record(Started(start.monotonic, start.wall))
        return start

    def _capture(self, link: str) -> tuple[Capture, Future[None]]:
        end = self.network.links[link].ends[1]
        capture = Capture(end.node.pid, end.name, self._folder / f"{link}.pcap")
        return capture, self._in_background(capture.copy_to_file)

    def _keep_timeline(self, start: Start) -> None:
        plan, agenda = self.plan, Agenda(self.plan, self.scratch, self.check)
        warm = False
        while True:
            self._record_deaths(start)
            agenda.take_commands(start.elapsed())
            for action in agenda.due(start.elapsed()):
                self.act(action)
            now = start.elapsed()
            if now >= plan.warmup_s and not warm:
                warm = True
                self._in_background(
                    lambda: self._record(Metrics("warm", sampler.read_metrics(self.supervisor)))
                )
            for work in self._background:
                if work.done():
                    work.result()
            if now >= agenda.end_s and all(s.role != "client" for s, _ in self.supervisor.running()):
                return
            check_clients_in_time(plan, now - agenda.end_s)
            if self._stop.wait(min(_POLL_S, agenda.next_s - now)):
                return

    def check(self, action: Action) -> None:
        if isinstance(action, Reshape):
            self.network.links[action.link].require(*action.shapes)

    def act(self, action: Action) -> None:
        match action:
            case Signal():
                self.supervisor.signal(action.verb, action.host)
            case Fill(full=True):
                self._disks[action.host].fill()
            case Fill():
                self._disks[action.host].free()
            case Order():
                self.supervisor.run_command(action.host, action.arguments)
            case Reshape():
                self.network.links[action.link].reshape(action.shapes)
            case Cut():
                self.network.set_cuts(action.pairs())
            case Flood(source=source, sink=sink, rate=rate, duration_s=duration):
                self._in_background(lambda: send_cross_traffic(self.network, source, sink, rate, duration))

    def sample_in_background(
        self, meter: sampler.Sampler, start: Start, finished: threading.Event
    ) -> Future[None]:
        def sample() -> None:
            finished.wait(-start.elapsed())
            while True:
                jsonl.append(self._folder / SAMPLES, meter.take())
                if finished.is_set():
                    return
                finished.wait(SAMPLE_EVERY_S - start.elapsed() % SAMPLE_EVERY_S)

        return self._in_background(sample)

    def _record_deaths(self, start: Start) -> None:
        for name, status in self.supervisor.deaths():
            self._record(Died(round(start.elapsed(), 2), name, status))

    def _record(self, event: Event) -> None:
        jsonl.append(self._folder / EVENTS, event)

    def _in_background(self, work: Callable[[], None]) -> Future[None]:
        """A daemon thread whose failure still fails the run."""
        outcome: Future[None] = Future()

        def run() -> None:
            try:
                work()
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        self._background.append(outcome)
        return outcome
