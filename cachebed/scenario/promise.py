"""What a cache system promises about old versions. The lab holds it to this, and to no more."""

from typing import Literal, get_args

import msgspec

from nodes.errors import unknown
from nodes.units import parse_duration

# Where no older version is served, once a client has been told of a newer one. From weakest to strongest.
Reach = Literal["nowhere", "same-cache", "everywhere"]
REACHES: tuple[Reach, ...] = get_args(Reach)


class Lapse(msgspec.Struct, frozen=True):
    """What is left of a promise in one kind of trouble.

    - `reach`: the reach that is left. It applies for good, to every write made before the fault was repaired.
    - `catches_up`: it applies only to writes made during the fault, and only until that is repaired, as is
      any other fault of the caches that began meanwhile. A paused cache is then bound as soon as it resumes,
      if all else is well. A write that had not yet spread binds nobody once the cache that took it is wiped.
    """

    reach: Reach = "nowhere"
    catches_up: bool = False


class Promise(msgspec.Struct, frozen=True, kw_only=True):
    """Which old versions a system rules out. The lab holds it to that, and to no more.

    A *reach* says where an older version is no longer served: `"nowhere"`, at the `"same-cache"` that the
    write or reload went through, or `"everywhere"`. A write that failed, or went straight to the origin,
    binds no cache.

    - `writes`, `reloads`: the reach of each. Any reach for reloads also promises that they ask the origin.
    - `spread_s`: how long after the client the other caches may learn of it.
    - `overtaken_fetches`: a fetch that was under way at the time may still store the old version.
    - `forgets_reloads`: a cache that restarts is no longer bound by the reloads that it saw before.
    - `when_cut`: a `Lapse` for partitions, link faults and cross traffic. With `None` the promise holds.
    - `when_paused`: likewise, while a cache is paused.
    - `when_down`: likewise, when one is killed, leaves, restarts, joins or gets an operator's command.
    - `split_bodies`: a body lies on many hosts, so a full disk may cut it off. So may an earlier loss of a
      host, if the object has changed or has no validator.
    - `mending_s`: how long after its end a fault still counts.
    """

    writes: Reach = "nowhere"
    reloads: Reach = "nowhere"
    spread_s: float = 0.0
    overtaken_fetches: bool = False
    forgets_reloads: bool = False
    when_cut: Lapse | None = None
    when_paused: Lapse | None = None
    when_down: Lapse | None = None
    split_bodies: bool = False
    mending_s: float = 5.0

    def __post_init__(self) -> None:
        lapses = [lapse.reach for lapse in (self.when_cut, self.when_paused, self.when_down) if lapse]
        for reach in (self.writes, self.reloads, *lapses):
            if reach not in REACHES:
                raise unknown("reach", reach, REACHES)
        for name in ("spread_s", "mending_s"):
            msgspec.structs.force_setattr(self, name, parse_duration(getattr(self, name)))
