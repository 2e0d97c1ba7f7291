"""Which of four things happened after each fault.

Service has recovered when it stays normal until the next fault or the end. If it is not normal when the next
fault comes, the watch goes on through that one, and the two share their harm.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cachebed.analysis.recovery.episodes import Episode, find_episodes, smallest_seen
from cachebed.analysis.recovery.evidence import Flags
from cachebed.analysis.recovery.normal import SYMPTOMS, Normal, by_baseline, by_twin
from cachebed.faults.actions import FaultSpan
from cachebed.results.reading import Columns

FEWEST_REQUESTS = 50  # in a baseline, and in a watch that saw no harm
SEEN_WITHIN_S = 5.0  # the smallest harm that could be seen is one that lasts this long
_CALM_S, _CALM_REQUESTS = 2.0, 20  # normal service for less than either proves nothing
_ONSET_S = 1.0  # how far the start of an episode may be off
_SHORTEST_S = 0.1  # of a recovery, since 0 says that there was no harm

Case = Literal["recovered", "never", "no-harm", "too-few"]


@dataclass(frozen=True)
class Records:
    requests: Columns
    twin: Columns | None  # the same requests, one for one
    repeated: Flags  # for each request, whether its URL was asked for before
    faults: Sequence[FaultSpan]
    warmup_s: float
    end_s: float
    closed_loop: bool = False  # users wait for their pages


@dataclass(frozen=True)
class Watch:
    """The run from a fault on. It serves the later faults too, until service has been normal again."""

    chosen: Flags  # among all requests
    requests: Columns
    normal: Normal
    episodes: list[Episode]
    edges: list[float]  # when faults begin and end
    under_way_s: float  # how long before a fault the requests that it catches were due


class SymptomOutcome(NamedTuple):
    case: Case
    harmed_until_s: float
    share_at_end: float | None  # of the last requests that were watched, beyond what is usual


@dataclass(frozen=True)
class Outcome:
    case: Case
    watch: Watch
    harmed_until_s: float  # the fault's own time if there was no harm; infinite if it never ended
    watched_until_s: float  # infinite for the run's end
    symptoms: set[str]
    shared: bool
    smallest_harm: dict[str, float | None]
    by_symptom: dict[str, SymptomOutcome]


def outcomes(records: Records) -> Iterator[Outcome]:
    disturbed, disturbed_until = np.zeros(len(records.requests), bool), -math.inf
    for fault in records.faults:
        if not (follows := fault.at_s <= disturbed_until):
            watch = _watch(records, fault.at_s, disturbed)
        yield (outcome := _outcome(records, fault, watch, follows))
        if watch.normal.symptoms:
            disturbed_until = max(disturbed_until, outcome.harmed_until_s, fault.until_s or 0)
        if outcome.symptoms:
            disturbed |= watch.chosen & (records.requests.at_s <= outcome.harmed_until_s)


def _watch(records: Records, at_s: float, disturbed: Flags) -> Watch:
    requests, twin = records.requests, records.twin
    took_s = (requests.done_s - requests.at_s)[(requests.done_s < at_s) & ~requests.failed & ~disturbed]
    under_way_s = float(np.percentile(took_s, 95)) if len(took_s) else 0.0
    caught = (requests.done_s > at_s) & (requests.failed | requests.retried)
    chosen = ((requests.at_s >= at_s - under_way_s) | caught) & ~disturbed
    calm = ~chosen & ~disturbed & (requests.at_s >= (records.warmup_s if records.warmup_s < at_s else 0))
    before, since = requests.where(calm), requests.where(chosen)
    if twin is not None:
        normal = by_twin((before, twin.where(calm)), (since, twin.where(chosen)), records.closed_loop)
    elif len(before) >= FEWEST_REQUESTS:
        normal = by_baseline(
            before, since, records.repeated[calm], records.repeated[chosen], records.closed_loop
        )
    else:
        normal = Normal("baseline", before, [])
    edges = [time for fault in records.faults for time in (fault.at_s, fault.until_s) if time is not None]
    episodes = sorted(episode for symptom in normal.symptoms for episode in find_episodes(symptom, edges))
    return Watch(chosen, since, normal, episodes, edges, under_way_s)


def _outcome(records: Records, fault: FaultSpan, watch: Watch, follows: bool) -> Outcome:
    at_s, symptoms = fault.at_s, watch.normal.symptoms
    later = [each.at_s for each in records.faults if each.at_s > at_s and each.at_s >= (fault.until_s or 0)]
    episodes = [episode for episode in watch.episodes if episode.end_s >= at_s or not follows]
    for stop in [*later, math.inf]:
        theirs_from = stop - min(watch.under_way_s + _ONSET_S, (stop - at_s) / 2) if stop in later else stop
        own = [episode for episode in episodes if episode.start_s < theirs_from]
        until = max(at_s + _SHORTEST_S, *(episode.end_s for episode in own)) if own else at_s
        case = _case(watch, own, until, min(stop, records.end_s))
        if case in ("recovered", "no-harm") or not symptoms:
            break
    until = math.inf if case == "never" else until
    leads = any(each is not fault and at_s <= each.at_s <= until for each in records.faults)
    seconds = min(SEEN_WITHIN_S, stop - at_s, records.end_s - at_s)
    # Of the two kinds of slowness the later counts: it needs fewer requests.
    smallest = dict.fromkeys(SYMPTOMS) | {each.name: smallest_seen(each, at_s, seconds) for each in symptoms}
    seen = {episode.symptom for episode in own}
    by_symptom = {
        name: _of_symptom(name, watch, own, case, at_s, min(stop, records.end_s)) for name in SYMPTOMS
    }
    return Outcome(case, watch, until, stop, seen, bool(own) and (follows or leads), smallest, by_symptom)


def _of_symptom(
    name: str, watch: Watch, episodes: list[Episode], whole: Case, at_s: float, stop_s: float
) -> SymptomOutcome:
    own = [episode for episode in episodes if episode.symptom == name]
    kinds = [symptom for symptom in watch.normal.symptoms if symptom.name == name]
    until = max(at_s + _SHORTEST_S, *(episode.end_s for episode in own)) if own else at_s
    case: Case = "too-few" if whole == "too-few" else "recovered" if own else "no-harm"
    if whole == "never":
        case = _case(watch, own, until, stop_s)
        # Only a request that is served can show that it did not miss, and was not slow.
        if case != "never" and not any(np.sum(each.at_s > until) >= _CALM_REQUESTS for each in kinds):
            case = "too-few"
    shares = []
    for symptom in kinds:
        start, stop = np.searchsorted(symptom.at_s, [stop_s - SEEN_WITHIN_S, stop_s])
        if stop:
            last = slice(max(0, min(start, stop - FEWEST_REQUESTS)), stop)
            shares.append(max(0.0, float(symptom.worse[last].mean() - symptom.usual[last].mean())))
    return SymptomOutcome(case, until, max(shares, default=None))


def _case(watch: Watch, episodes: list[Episode], calm_from_s: float, calm_until_s: float) -> Case:
    seconds, count = calm_until_s - calm_from_s, len(watch.requests.between(calm_from_s, calm_until_s))
    if episodes:
        last_edge = max((edge for edge in watch.edges if edge < calm_until_s), default=0)
        lull_s = _usual_lull_s([episode for episode in episodes if episode.end_s > last_edge])
        lasts = seconds >= max(_CALM_S, 1.5 * lull_s) and count >= _CALM_REQUESTS
        return "recovered" if lasts else "never"
    enough = watch.normal.symptoms and seconds >= _CALM_S and count >= FEWEST_REQUESTS
    return "no-harm" if enough else "too-few"


def _usual_lull_s(episodes: list[Episode]) -> float:
    """Harm that came back twice by itself has not ended until it stays away for clearly longer."""
    ends = np.maximum.accumulate([episode.end_s for episode in episodes])
    lulls = np.array([episode.start_s for episode in episodes[1:]]) - ends[:-1]
    lulls = lulls[lulls > _ONSET_S]
    return float(np.median(lulls)) if len(lulls) >= 2 else 0.0
