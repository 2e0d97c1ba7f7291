"""What a lab has still to do, and when its load ends: by its plan, or by commands that come as it runs."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from cachebed.faults.actions import Action
from cachebed.faults.controls import Controls
from cachebed.results import jsonl
from cachebed.scenario.plan import Plan
from nodes.client.pace import DEMANDS_FILE, Demand
from nodes.errors import RunError, UsageError

COMMANDS_FILE, ANSWERS_FILE = "commands.jsonl", "answers.jsonl"  # in the scratch folder
FINISH = "finish"
_NOTICE_S, _NOTICE_OF_END_S = 0.3, 0.7  # every client must have read a demand by its time


class Answer(msgspec.Struct, frozen=True):
    """One for each command, in their order."""

    words: list[str]
    at_s: float  # when it takes effect
    refusal: str = ""


def controls_for(plan: Plan) -> Controls:
    return Controls(plan.layout, list(dict.fromkeys(s.host for s in plan.services if s.role != "client")))


class Agenda:
    """`check` raises if the engine cannot carry out an action."""

    def __init__(self, plan: Plan, scratch: Path, check: Callable[[Action], None] = lambda _: None) -> None:
        self.end_s = math.inf if plan.by_hand else plan.duration_s
        self._actions, self._scratch, self._check = deque(plan.timeline.actions), scratch, check
        self._commands = jsonl.Tail[list[str]](scratch / COMMANDS_FILE, list[str]) if plan.by_hand else None
        self._controls = controls_for(plan)

    @property
    def next_s(self) -> float:
        return self._actions[0].at_s if self._actions else math.inf

    def due(self, now: float) -> Iterator[Action]:
        while self.next_s <= now:
            yield self._actions.popleft()

    def take_commands(self, now: float) -> None:
        for words in self._commands.read() if self._commands and self.end_s == math.inf else ():
            notice_s = _NOTICE_OF_END_S if words == [FINISH] else _NOTICE_S
            at_s = round(max(now + notice_s, self._controls.latest_s + 0.1, 0), 1)
            try:
                self._obey(words, at_s)
                answer = Answer(words, at_s)
            except (UsageError, RunError) as error:
                answer = Answer(words, at_s, str(error))
            jsonl.append(self._scratch / ANSWERS_FILE, answer)

    def _obey(self, words: list[str], at_s: float) -> None:
        if words == [FINISH]:
            self.end_s = at_s
            jsonl.append(self._scratch / DEMANDS_FILE, Demand(at_s, ends=True))
            return
        controls = self._controls.after(words, at_s)
        for action in controls.new_actions:
            self._check(action)
        if controls.demand != self._controls.demand:
            jsonl.append(self._scratch / DEMANDS_FILE, controls.demand)
        self._actions += controls.new_actions
        self._controls = controls
