"""The division in force, and the one being moved to. No I/O.

There is no coordinator. Servers pass plans on, and `merged` gives every one of them the same result
whatever the order in which they arrive.
"""

from collections.abc import Container
from typing import Annotated

import msgspec
from msgspec.structs import replace

from nodes.tulip.array.ring import Ring

Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class Plan(msgspec.Struct, frozen=True):
    epoch: Count
    ring: Ring  # requests go by this
    target: Ring | None = None
    moved: dict[str, Count] = {}  # the bytes sent by each server that has had its turn, in the latest move

    @property
    def rings(self) -> tuple[Ring, ...]:
        return (self.ring,) if self.target is None else (self.ring, self.target)

    @property
    def servers(self) -> list[str]:
        return list(dict.fromkeys(server for ring in self.rings for server in ring.servers))

    def merged(self, other: "Plan") -> "Plan":
        if (self.epoch, self.rings) != (other.epoch, other.rings):
            return max(self, other, key=lambda plan: (plan.epoch, plan.rings))
        servers = {*self.moved, *other.moved}
        return replace(self, moved={s: max(self.moved.get(s, 0), other.moved.get(s, 0)) for s in servers})

    def moving_to(self, target: Ring) -> "Plan":
        return Plan(self.epoch + 1, self.ring, target)

    def turn(self, up: Container[str]) -> str | None:
        """The one server that may move its objects now. One that is down is passed over."""
        waiting = (server for server in self.ring.servers if server not in self.moved and server in up)
        return None if self.target is None else next(waiting, None)

    def after_turn(self, server: str, size: int) -> "Plan":
        return replace(self, moved=self.moved | {server: size})

    def arrived(self) -> "Plan":
        assert self.target is not None
        return Plan(self.epoch + 1, self.target, None, self.moved)
