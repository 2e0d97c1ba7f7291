"""A part of a log, timed by a load or by its own clock."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from cachebed.workloads.arrivals import Arrivals, Replayed, Visit
from cachebed.workloads.load import Load
from cachebed.workloads.replay.accounting import Played, account_of
from cachebed.workloads.replay.notes import notes_on, warnings_on
from cachebed.workloads.replay.part import Part
from cachebed.workloads.replay.tunnels import tunnels_of
from cachebed.workloads.supply import Supply

_LOAD_POINTS = 21


def play(part: Part, speed: float | None, mask: bool, load: Load, largest: int) -> Arrivals:
    clients: list[int] = []

    def numbered() -> Iterator[Visit]:
        """A visit's place stands in for its client, to tell afterwards which lines were sent."""
        for place, visit in enumerate(part.visits(mask)):
            clients.append(visit.client)
            yield visit._replace(client=place)

    if speed:
        due, clock = part.at_speed(speed, load.duration)
        supply = Supply(islice(numbered(), len(due)), largest)
        timed = [(due[visit.client], visit) for visit in supply.visits()]
        arrivals = Arrivals(timed, clock.duration_s, len(due) == len(part.lines), supply.notes())
    else:
        arrivals = Supply(numbered(), largest).paced(load, part.seed)
        clock = part.fitted(len(clients), arrivals.duration_s or load.duration)
    if not arrivals.visits:
        return arrivals
    taken = part.lines[: len(clients)]
    played = Played(
        sent=part.lines[sorted(visit.client for _, visit in arrivals.visits)],
        too_large=taken[part.log.size[taken] > (largest or np.inf)],
        tunnels=(tunnels := tunnels_of(part, clock)),
        clock=clock,
    )
    account = account_of(part, played, speed, mask)
    cut = bool(speed) and not arrivals.exhausted
    return replace(
        arrivals,
        visits=[(at_s, visit._replace(client=clients[visit.client])) for at_s, visit in arrivals.visits],
        notes=[*arrivals.notes, *notes_on(account, part, clock, cut)],
        replayed=Replayed(
            account, _load_of(arrivals) if speed else load, tunnels, warnings_on(account, part, clock, cut)
        ),
    )


def _load_of(arrivals: Arrivals) -> Load:
    """The rate around each of some evenly spaced times. Analysis must not take a log's load to be level."""
    times = np.linspace(0, arrivals.duration_s, _LOAD_POINTS)
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    rates = np.histogram([at_s for at_s, _ in arrivals.visits], edges)[0] / np.diff(edges)
    return Load.requests(*zip(times.tolist(), rates.tolist(), strict=True))
