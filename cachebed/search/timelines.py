"""A timeline: a storm of faults under a small, busy workload; then time to recover; then a calm end.

The requests come slowly while the caches recover: idle time costs nothing in virtual time. The calm end
asks for the same few objects again, and so shows whatever the storm has left wrong.

The storm lasts 5, 12 or 32 s, and the calm 4 s. Recovery is the system's `mending_s`, or 3/4 of the storm if
that is longer. Clients always try their own cache first, even just after it has failed them.
"""

from dataclasses import dataclass
from random import Random

from cachebed.faults.kinds import Fault
from cachebed.scenario.planning import PreparedArm
from cachebed.search.incidents import Incident, draw_incidents
from cachebed.search.subjects import Subject
from cachebed.workloads.habits import Habits
from cachebed.workloads.load import Load
from cachebed.workloads.schedule import Workload
from cachebed.workloads.sizes import HeavyTailedSizes
from cachebed.workloads.web import Web

_IN_THE_STORM, _WHILE_RECOVERING, _ONCE_CALM = 400, 30, 120  # requests
_STORMS_S = (5, 5, 12, 12, 12, 32)  # a short one packs the requests close; a long one outlasts time-outs
_CALM_S = 4


@dataclass(frozen=True)
class Timeline:
    subject: Subject
    seed: int
    workload: Workload
    incidents: list[Incident]

    @property
    def name(self) -> str:
        return f"{self.subject.arm.name}-{self.seed}"

    @property
    def faults(self) -> list[Fault]:
        return sorted((fault for each in self.incidents for fault in each), key=lambda fault: float(fault.at))

    def prepared(self) -> PreparedArm:
        return self.subject.prepared(self.workload, self.faults, self.seed)


def draw_timeline(subject: Subject, seed: int) -> Timeline:
    random = Random(f"{seed}/search")
    storm_s = random.choice(_STORMS_S)
    # TCP may stay silent for as long again as a link was down.
    calm_s = storm_s + 1 + max(subject.plan.promise.mending_s, 0.75 * storm_s)
    busy, recovering = round(_IN_THE_STORM / storm_s), round(_WHILE_RECOVERING / (calm_s - storm_s), 1)
    load = Load.requests(
        (0, busy),
        (storm_s + 1, busy),
        (storm_s + 1, recovering),
        (calm_s, recovering),
        (calm_s, _ONCE_CALM / _CALM_S),
        (calm_s + _CALM_S, _ONCE_CALM / _CALM_S),
    )
    workload = Workload(_web(random), load, calm_s, habits=_habits(random))
    return Timeline(subject, seed, workload, draw_incidents(subject.plan, subject.orders, storm_s, random))


def _web(random: Random) -> Web:
    """Few objects, so that requests for one meet. A slow reader holds a cache up only with a large one."""
    tail_share, tail_from = random.choice([(0.05, "48KiB"), (0.3, "48KiB"), (0.1, "250KiB")])
    sizes = HeavyTailedSizes(tail_share=tail_share, tail_from=tail_from, largest="700KiB")
    return Web(
        pages=random.choice([2, 5, 15, 40]),
        sites=8,
        embedded=1,
        sizes=sizes,
        uncacheable="5%",
        changing=random.choice(["0%", "30%", "80%"]),
        changes_every=random.choice(["1s", "4s"]),
        changing_lifetime=random.choice(["2s", "10min"]),
    )


def _habits(random: Random) -> Habits:
    def share(*percents: int) -> str:
        return f"{random.choice(percents)}%"

    return Habits(
        writes=share(1, 6, 15),
        reloads=share(0, 5, 20),
        ranges=share(0, 10, 35),
        aborts=share(0, 3, 15),
        slow=share(2, 5, 15),
        private=share(0, 10),
        cookies=share(0, 15),
        ignoring_ranges=share(0, 50),
        without_validators=share(0, 40),
    )
