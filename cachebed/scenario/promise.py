"""What a cache system promises about old versions. The lab holds it to this, and to no more."""

from typing import Literal, get_args

import msgspec

from nodes.errors import unknown
from nodes.units import parse_duration

# Where no older version is served, once a client has been told of a newer one. From weakest to strongest.
Reach = Literal["nowhere", "same-cache", "everywhere"]
REACHES: tuple[Reach, ...] = get_args(Reach)


class Lapse(msgspec.Struct, frozen=True):
    """What is left of a promise in one kind of trouble."""

    reach: Reach = "nowhere"
    catches_up: bool = False  # only writes made during the fault are missed, and only until it is repaired


class Promise(msgspec.Struct, frozen=True, kw_only=True):
    """The default is what any shared cache owes: no private reply shared, none expired, none cut off."""

    writes: Reach = "nowhere"
    reloads: Reach = "nowhere"  # any other reach also promises that a reload asks the origin
    spread_s: float = 0.0  # how long after the client the other caches may learn of it
    overtaken_fetches: bool = False  # a fetch that was under way at the time may still store the old version
    forgets_reloads: bool = False  # a cache that restarts is no longer bound by the reloads before that
    when_cut: Lapse | None = None  # caches cannot reach each other; None: nothing lapses
    when_paused: Lapse | None = None
    when_down: Lapse | None = None  # a cache is killed, leaves, restarts or joins
    split_bodies: bool = False  # a body's parts lie on many hosts, and a lost part may not be had again
    mending_s: float = 5.0  # how long after its end a fault still counts

    def __post_init__(self) -> None:
        lapses = [lapse.reach for lapse in (self.when_cut, self.when_paused, self.when_down) if lapse]
        for reach in (self.writes, self.reloads, *lapses):
            if reach not in REACHES:
                raise unknown("reach", reach, REACHES)
        for name in ("spread_s", "mending_s"):
            msgspec.structs.force_setattr(self, name, parse_duration(getattr(self, name)))
