"""One arm while it runs: commands go in, and its answers and records come out onto the board."""

import time
from collections import Counter, deque
from concurrent.futures import Future

from cachebed.campaign.following import PHASES, client_files
from cachebed.engines.agenda import ANSWERS_FILE, COMMANDS_FILE, FINISH, Answer, controls_for
from cachebed.engines.session import Session
from cachebed.live.board import Board
from cachebed.report.network_map.frames import Framer
from cachebed.report.network_map.recent import Recent
from cachebed.results import jsonl
from cachebed.results.records import EVENTS, SAMPLES, Calibrated, Died, Event, Phase, Sample
from cachebed.scenario.pacing import lap_of
from cachebed.scenario.planning import PreparedArm
from cachebed.workloads.load import MAX_DURATION_S, MAX_REQUESTS
from nodes.client.pace import Pace

_LAST_REQUESTS_S = 12.0  # a little over the usual time-out
_SLOW, _FEWEST_SAMPLES = 0.85, 10


class RunningArm:
    def __init__(self, arm: PreparedArm, session: Session, board: Board) -> None:
        self._plan, self._session, self._board = arm.plan, session, board
        self.controls = controls_for(arm.plan)
        self.reached_s: float | None = None  # None until its load has begun
        self.end_s: float | None = None
        self._ending_since: float | None = None
        self._waiting: deque[Future[str] | None] = deque()
        self._answers = jsonl.Tail[Answer](session.scratch / ANSWERS_FILE, Answer)
        self._events = jsonl.Tail[Event](session.records / EVENTS, Event)
        self._samples = jsonl.Tail[Sample](session.records / SAMPLES, Sample)
        self._clients = client_files(arm.plan, session.records)
        schedule = arm.site.schedule
        sizes, self._per_lap = Counter(each.page for each in schedule.requests), len(schedule.requests)
        self._recent = Recent(arm.plan, lambda page: sizes[page % self._per_lap])
        self._framer = Framer(arm.plan, self._recent, knows_hits=not arm.plan.hits_from_origins)
        self._lap_s, self._pace, self._note = lap_of(schedule), Pace(), ""
        self._seen: deque[tuple[float, float]] = deque(maxlen=_FEWEST_SAMPLES)

    @property
    def is_running(self) -> bool:
        return self.reached_s is not None and self._ending_since is None

    @property
    def is_at_limit(self) -> bool:
        """Of what one result may hold."""
        now = self.reached_s or 0.0
        return (
            now > MAX_DURATION_S - 60 or self._pace.position(now) / self._lap_s * self._per_lap > MAX_REQUESTS
        )

    def send(self, words: list[str], refusal: Future[str] | None = None) -> None:
        self._waiting.append(refusal)
        jsonl.append(self._session.scratch / COMMANDS_FILE, words)

    def finish(self) -> None:
        """Requests that are under way get some time to end."""
        if self._ending_since is None:
            self._ending_since = time.monotonic()
            self._board.tell("stopping", "Waiting for the last requests")
            self.send([FINISH])
        if self.reached_s is None or time.monotonic() > self._ending_since + _LAST_REQUESTS_S:
            self._session.ask_to_stop()

    def look(self) -> None:
        for answer in self._answers.read():
            self._take(answer)
        for event in self._events.read():
            self._note_event(event)
        if samples := self._samples.read():
            self._show(samples)

    def close(self) -> None:
        for refusal in filter(None, self._waiting):
            refusal.set_result("the lab has ended")

    def _take(self, answer: Answer) -> None:
        if answer.words == [FINISH]:
            self.end_s = answer.at_s
        elif not answer.refusal:
            self.controls = self.controls.after(answer.words, answer.at_s)
            self._framer.expect(self.controls.new_actions)
            self._pace = Pace(self.controls.timeline.demands)
            self._board.show_controls(self.controls)
        if refusal := self._waiting.popleft():
            refusal.set_result(answer.refusal)

    def _note_event(self, event: Event) -> None:
        match event:
            case Phase() if self._ending_since is None:
                self._board.tell("starting", PHASES[event.name].capitalize())
            case Calibrated() if not event.passed:
                self._note = "The links did not measure as asked, so the result will not be valid."
            case Died():
                self._framer.note_death(event)
                self._note = f"{event.service} died unasked at {event.at_s:.0f} s."

    def _show(self, samples: list[Sample]) -> None:
        ended = deque(
            sorted((each for file in self._clients for each in file.read()), key=lambda r: r.done_s)
        )
        for sample in samples:
            while ended and (ended[0].done_s <= sample.at_s or sample is samples[-1]):
                self._recent.add(ended.popleft())
            is_under_load = self.end_s is None or sample.at_s <= self.end_s
            if (frame := self._framer.frame(sample)) and is_under_load:
                self._board.show(frame)
        self.reached_s = samples[-1].at_s
        if self.is_running:
            self._board.tell("running", self._note or self._lag(self.reached_s))

    def _lag(self, now: float) -> str:
        """Virtual time may not keep up with the clock."""
        self._seen.append((now, time.monotonic()))
        (then, real_then), (_, real_now) = self._seen[0], self._seen[-1]
        is_slow = len(self._seen) == _FEWEST_SAMPLES and now - then < _SLOW * (real_now - real_then)
        return (
            f"This machine runs it at {(now - then) / (real_now - real_then):.0%} of real speed."
            if is_slow
            else ""
        )
