"""A finished run's frames, for the map in its report."""

from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from cachebed.report.network_map.frames import Frame, Framer
from cachebed.report.network_map.marks import marks_of
from cachebed.report.network_map.recent import Recent
from cachebed.report.network_map.scene import scene_of
from cachebed.results.reading import ArmRun
from cachebed.results.records import Died

_MOST_FRAMES, _FEWEST_FRAMES, _MOST_READINGS = 240, 30, 60_000  # the last: of links, in one report


def playback_of(runs: Mapping[str, ArmRun]) -> list[dict[str, Any]]:
    """Of the arms that got as far as their load."""
    links = sum(len(run.plan.layout.links) for run in runs.values())
    most = min(_MOST_FRAMES, max(_FEWEST_FRAMES, _MOST_READINGS // max(1, links)))
    return [
        {"scene": scene_of(run.plan), "frames": frames, "marks": marks_of(run.plan.timeline, run.plan.layout)}
        for run in runs.values()
        if (frames := _frames(run, most))
    ]


def _frames(run: ArmRun, most: int) -> list[Frame]:
    samples = [each for each in run.samples if each.other_links is not None] or run.samples
    samples = [each for each in samples if each.at_s <= run.reached_s + 0.25]
    sizes = Counter(each.page for each in run.requests)
    framer = Framer(run.plan, recent := Recent(run.plan, sizes.__getitem__))
    for death in (event for event in run.events if isinstance(event, Died)):
        framer.note_death(death)
    attempts, frames = deque(sorted(run.attempts, key=lambda each: each.done_s)), []
    for sample in samples[:: 1 + max(0, len(samples) - 2) // most]:
        while attempts and attempts[0].done_s <= sample.at_s:
            recent.add(attempts.popleft())
        if frame := framer.frame(sample):
            frames.append(frame)
    return frames
