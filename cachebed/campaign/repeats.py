"""Filling one result folder: every arm on every seed, leaving out what an earlier run finished."""

import threading
from dataclasses import replace
from itertools import count
from pathlib import Path
from random import Random

import msgspec

from cachebed.lab.runner import run_arm
from cachebed.results.folder import arm_folder, is_unused, read_stored, write_json
from cachebed.results.journal import Tail
from cachebed.results.records import EVENTS, MANIFEST, PLAN, Ended, Event, Manifest, Plan
from cachebed.scenario.choices import Choices
from cachebed.scenario.experiment import Experiment, set_up
from nodes.errors import UsageError
from nodes.files import read_json

_SAME_PLAN = ("system", "workload", "load", "requests", "warmup_s", "layout", "timeline", "captures")


def run_repeats(
    choices: Choices, first: Experiment, folder: Path, interrupted: threading.Event, prefix: str = ""
) -> str | None:
    """`first` is `choices` set up for its first seed. Returns why an arm failed, which ends the run."""
    manifest = first.manifest if is_unused(folder) else _resumed(folder, first)
    folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / MANIFEST, manifest)
    for repeat in range(1, choices.repeats + 1):
        seed = choices.seed + repeat - 1
        arms = list((first if repeat == 1 else set_up(replace(choices, seed=seed))).arms)
        if choices.repeats > 1:  # so that a machine that drifts favours no arm
            Random(f"{seed}/order").shuffle(arms)
        for arm in arms:
            place = arm_folder(folder, arm.plan.arm, repeat)
            if interrupted.is_set():
                return None
            if _is_finished(place):
                continue
            if place.exists():
                names = (place.with_name(f"{repeat}.unfinished-{number}") for number in count(1))
                place.rename(next(name for name in names if not name.exists()))
            label = prefix + arm.plan.arm + (f" {repeat}/{choices.repeats}" if choices.repeats > 1 else "")
            if failure := run_arm(arm, place, label, interrupted):
                return failure
    return None


def _is_finished(place: Path) -> bool:
    events = Tail[Event](place / EVENTS, Event).read()
    return any(isinstance(event, Ended) and not event.interrupted for event in events)


def _resumed(folder: Path, experiment: Experiment) -> Manifest:
    """Arms and repeats may be added. Anything else that differs would mix two experiments."""
    old, new = read_stored(folder, MANIFEST, Manifest), experiment.manifest
    differing = [name for name in ("scenario", "seed") if getattr(old, name) != getattr(new, name)]
    differing += (key for key, now in new.settings.items() if old.settings.get(key, now).value != now.value)
    differing += ["repeats, which cannot be fewer"] * (new.repeats < old.repeats)
    for arm in experiment.arms:
        if (stored := arm_folder(folder, arm.plan.arm, 1) / PLAN).exists():
            was, now = read_json(stored, Plan), msgspec.json.decode(msgspec.json.encode(arm.plan), type=Plan)
            differing += (
                f"{name} of arm {now.arm}" for name in _SAME_PLAN if getattr(was, name) != getattr(now, name)
            )
    if differing:
        raise UsageError(
            f"cannot resume {folder}: it differs in {differing[0]}. It was made by `{old.command}`."
        )
    arms = list(dict.fromkeys([*old.arms, *new.arms]))
    command = new.command if set(arms) == set(new.arms) else f"{old.command}\n{new.command}"
    return msgspec.structs.replace(new, arms=arms, command=command, started=old.started, machine=old.machine)
