"""What the runner does and when, and the fault that analysis knows it as."""

from typing import Literal

import msgspec

from nodes.client.pace import Demand
from topologies.shape import Shape

Verb = Literal["kill", "leave", "pause", "resume", "start", "start-wiped"]


class _Timed(msgspec.Struct, frozen=True, tag=str.lower):
    at_s: float


class Signal(_Timed, frozen=True):
    verb: Verb
    host: str


class Fill(_Timed, frozen=True):
    host: str
    full: bool


class Reshape(_Timed, frozen=True):
    link: str
    shapes: tuple[Shape, Shape]


class Cut(_Timed, frozen=True):
    sides: list[tuple[list[str], list[str]]]  # every partition now in force

    def pairs(self) -> set[tuple[str, str]]:
        """Each sender, with a receiver that it cannot reach."""
        pairs = {(a, b) for inside, outside in self.sides for a in inside for b in outside}
        return pairs | {(b, a) for a, b in pairs}


class Flood(_Timed, frozen=True):
    source: str
    sink: str
    rate: float
    duration_s: float


class Order(_Timed, frozen=True):
    host: str
    arguments: list[str]


Action = Signal | Fill | Reshape | Cut | Flood | Order


class FaultSpan(msgspec.Struct, frozen=True):
    kind: str
    target: str
    at_s: float
    until_s: float | None = None  # None when nothing is planned to undo it


class Timeline(msgspec.Struct, frozen=True):
    actions: list[Action] = []
    faults: list[FaultSpan] = []
    absent: list[str] = []  # hosts that join later
    demands: list[Demand] = []  # which the clients carry out themselves

    def filled_hosts(self) -> set[str]:
        return {action.host for action in self.actions if isinstance(action, Fill)}

    def impaired_links(self) -> set[str]:
        reshapes = (action for action in self.actions if isinstance(action, Reshape))
        return {action.link for action in reshapes if any(shape.impaired for shape in action.shapes)}
