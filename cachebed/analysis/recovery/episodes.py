"""The stretches of time in which more requests show a symptom than chance and a margin allow.

The requests are cut into the stretches of even rate that explain them best, where each cut must pay for
itself in evidence. So no window has to be chosen, and harm may come late, come back, or never end.

A cut must make the records about 650 times likelier, or 20 times at a fault's start or end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from cachebed.analysis.recovery.evidence import Flags, dispersion, evidence_of_difference, fit
from cachebed.results.reading import Floats

_CELL_S, _MOST_CELLS = 0.25, 1200  # cuts are sought between cells
_CUT, _CUT_AT_A_FAULT = 6.5, 3.0  # the evidence that a cut costs
_HARM, _HARM_GOES_ON = 5.0, 3.5  # that a stretch needs against normal; less if it follows a harmed one
_STEP = 2.0  # a step is placed to suit the noise, which gains it about this much
_DIFFERENT = 4.5
_LEAST_BATCH, _LARGEST_CLUMP = 8, 8  # requests
_UNEVEN = 0.3  # clumps differ in size, which makes a large excess likelier than their variance says
_HICCUP_S = 1.0
_ONE_PAGE_S, _ONE_PAGE = 0.3, 25  # at most; and its requests
_NINE_TIMES_IN_TEN = 1.28  # standard deviations


@dataclass(frozen=True)
class Symptom:
    name: str
    at_s: Floats
    worse: Flags  # for each request, whether it shows the symptom,
    usual: Floats  # and how likely it was to without the fault
    chance: Flags  # a sample of `worse` that owes nothing to the fault
    margin: float  # a smaller share of the requests is no harm
    done_s: Floats | None = None  # when each request ended, if users wait for them

    @cached_property
    def clumping(self) -> float:
        """How many requests count as one, since a page's objects, or a queue's, fare alike."""
        span_s = float(np.ptp(self.at_s)) if len(self.at_s) else 0.0
        batch = max(_LEAST_BATCH, round(len(self.at_s) * _CELL_S / max(span_s, 1)))
        # The edges of an outage look like clumps too, so what follows the fault has a limited say.
        after = max(dispersion(self.worse, batch), dispersion(self.worse, 4 * batch, edges=4))
        before = max(dispersion(self.chance, size) for size in (batch, 4 * batch))
        clump = max(1.0, before, min(after, _LARGEST_CLUMP))
        return clump + (clump - 1) * _UNEVEN


class Episode(NamedTuple):
    start_s: float
    end_s: float
    symptom: str


class _Stretch(NamedTuple):
    start: int
    stop: int
    excess: float
    evidence: float


def find_episodes(symptom: Symptom, fault_edges: Sequence[float]) -> list[Episode]:
    """`fault_edges` are the times at which a fault begins or ends."""
    at_s, episodes = symptom.at_s, list[Episode]()
    if not symptom.worse.any():
        return episodes
    cell_s = max(_CELL_S, float(np.ptp(at_s)) / _MOST_CELLS)
    stretches = [_stretch(symptom, *each) for each in pairwise(_cuts(symptom, cell_s, fault_edges))]
    harmed = [False]
    for each in stretches:
        needed = _HARM_GOES_ON if harmed[-1] else _HARM
        harmed.append(each.excess > symptom.margin and each.evidence >= needed)
    for is_harmed, places in groupby(range(len(stretches)), key=lambda place: harmed[place + 1]):
        own = [stretches[place] for place in places]
        if not is_harmed:
            continue
        span = slice(own[0].start, own[-1].stop)
        following = next((each for each in stretches if each.start == span.stop), None)
        end_s = _step_end_s(symptom, own[-1], following, cell_s)
        if (waited_s := _waited_s(symptom, span, end_s)) > _HICCUP_S:  # any fade would fit their silence
            episodes.append(Episode(float(at_s[span.start]), end_s + waited_s, symptom.name))
        elif not _is_hiccup(symptom, span, cell_s, fault_edges):
            # Harm either stops or fades, whichever explains the requests better.
            fades = (_faded(symptom, own[first:], following) for first in range(len(own))[-4:] if following)
            gain, faded_s = max(fades, default=(0.0, 0.0))
            episodes.append(Episode(float(at_s[span.start]), faded_s if gain > 0 else end_s, symptom.name))
    return episodes


def _waited_s(symptom: Symptom, harmed: slice, end_s: float) -> float:
    """A user who waits asks for nothing, so harm lasts until the first of those who wait is let go."""
    if symptom.done_s is None:
        return 0.0
    at_s, done_s = symptom.at_s[harmed], symptom.done_s[harmed]
    if not (waiting := symptom.worse[harmed] & (at_s <= end_s) & (done_s > end_s)).any():
        return 0.0
    took_s = (done_s - at_s)[waiting]
    return float(
        done_s[waiting][took_s >= np.median(took_s) / 2].min() - end_s
    )  # not one that is slow by chance


def smallest_seen(symptom: Symptom, from_s: float, seconds: float) -> float | None:
    """The least share of requests that, harmed for this long, shows nine times in ten. None if none would."""
    count = int(np.ptp(np.searchsorted(symptom.at_s, [from_s, from_s + seconds])))
    if not count or not len(symptom.chance):
        return None
    usual = symptom.chance.mean()
    rates = np.linspace(usual, 1, 1001)
    error = np.sqrt(rates * (1 - rates) * symptom.clumping / count)
    unlucky = np.maximum(usual, rates - _NINE_TIMES_IN_TEN * error)
    evidence = (
        evidence_of_difference(unlucky * count, count, symptom.chance.sum(), len(symptom.chance))
        / symptom.clumping
    )
    seen = rates[(evidence >= _CUT) & (unlucky - usual > symptom.margin)]
    return round(float(seen[0] - usual), 3) if len(seen) else None


def differ(more: Flags, fewer: Flags, symptom: Symptom) -> bool:
    """Whether the first sample shows the symptom more often than the second, by enough to matter."""
    if not len(more) or not len(fewer) or more.mean() - fewer.mean() < symptom.margin / 2:
        return False
    return bool(
        evidence_of_difference(more.sum(), len(more), fewer.sum(), len(fewer))
        >= _DIFFERENT * symptom.clumping
    )


def _cuts(symptom: Symptom, cell_s: float, fault_edges: Sequence[float]) -> list[int]:
    """Optimal partitioning: the best cutting up to each place extends the best up to an earlier one."""
    at_s = symptom.at_s
    cheap = np.searchsorted(at_s, fault_edges)
    places = np.unique([*np.searchsorted(at_s, np.arange(at_s[0], at_s[-1], cell_s)), *cheap, 0, len(at_s)])
    price = np.where(np.isin(places, cheap), _CUT_AT_A_FAULT, _CUT) * symptom.clumping
    marked = np.concatenate([[0], np.cumsum(symptom.worse)])[places]
    # Row by where a stretch stops, column by where it starts.
    between = fit(marked[:, None] - marked, np.maximum(1, places[:, None] - places))
    best, previous = np.zeros(len(places)), np.zeros(len(places), int)
    for stop in range(1, len(places)):
        fits = best[:stop] + between[stop, :stop]
        previous[stop] = fits.argmax()
        best[stop] = fits[previous[stop]] - price[stop]
    chosen = [len(places) - 1]
    while chosen[-1]:
        chosen.append(previous[chosen[-1]])
    return [int(place) for place in places[chosen[::-1]]]


def _stretch(symptom: Symptom, start: int, stop: int) -> _Stretch:
    worse, usual = symptom.worse[start:stop], float(symptom.usual[start:stop].mean())
    by_chance, sample = symptom.chance.sum(), float(len(symptom.chance))
    if usual * sample > by_chance:  # chance does more in this stretch than elsewhere
        sample = by_chance / usual
    evidence = evidence_of_difference(worse.sum(), len(worse), by_chance, sample) / symptom.clumping
    return _Stretch(start, stop, worse.mean() - max(usual, by_chance / sample), float(evidence))


def _step_end_s(symptom: Symptom, last: _Stretch, following: _Stretch | None, cell_s: float) -> float:
    at_s = symptom.at_s
    if following is None:
        return float(at_s[-1])
    near = np.searchsorted(at_s, at_s[last.stop - 1] + np.array([-cell_s, cell_s]))
    start, stop = max(last.start, near[0]), min(following.stop, near[1])
    beyond = symptom.worse[start:stop] - symptom.usual[start:stop] - (last.excess + following.excess) / 2
    return float(at_s[start + np.cumsum(beyond).argmax()])


def _faded(symptom: Symptom, harmed: list[_Stretch], following: _Stretch) -> tuple[float, float]:
    """How much better than these steps an exponential decay fits, and when it sinks to the margin."""
    at_s, start = symptom.at_s, harmed[0].start
    if (length_s := at_s[following.start] - at_s[start]) < _HICCUP_S:
        return -np.inf, 0.0
    stop = min(following.stop, int(np.searchsorted(at_s, at_s[start] + 3 * length_s, "right")))
    steps = [*(each.start for each in harmed), following.start, stop]
    as_steps = sum(fit(symptom.worse[a:b].sum(), b - a) for a, b in pairwise(steps))
    places = np.unique(np.linspace(start, stop, 60).astype(int))
    counts = np.diff(places)
    marked, times = (np.add.reduceat(each[:stop] * 1.0, places[:-1]) for each in (symptom.worse, at_s))
    # The axes: when it reaches the margin, how fast it decays, and the bins of requests.
    ends, paces = np.linspace(at_s[start], at_s[stop - 1], 100), length_s * np.geomspace(0.1, 3, 16)
    heights = np.exp((ends[:, None, None] - times / counts) / paces[:, None])
    rates = symptom.usual[start:stop].mean() + symptom.margin * heights
    possible, rates = rates[:, :, 0] < 1, np.clip(rates, 1e-9, 1 - 1e-9)
    fits = np.log(rates) @ marked + np.log1p(-rates) @ (counts - marked)
    fits = np.where(possible, fits, -np.inf).max(axis=1)
    gain = (fits.max() - as_steps) / symptom.clumping + _STEP * len(harmed)
    return float(gain), float(ends[fits.argmax()])


def _is_hiccup(symptom: Symptom, span: slice, cell_s: float, fault_edges: Sequence[float]) -> bool:
    """One large page, or a stall of the machine, at a time when no fault began or ended."""
    times = symptom.at_s[span][symptom.worse[span]]
    apart = all(abs(times[0] - edge) > _HICCUP_S for edge in fault_edges)
    if symptom.name == "failed":
        return apart and len(times) <= _ONE_PAGE and float(np.ptp(times)) <= _ONE_PAGE_S
    return apart and float(np.ptp(times)) <= max(_HICCUP_S, cell_s)
