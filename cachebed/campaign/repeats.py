"""One result folder: every arm on every seed, less what an earlier run finished."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from random import Random

import msgspec

from cachebed.analysis.assessment import assess
from cachebed.analysis.validity import is_spoilt_by_timing
from cachebed.campaign.engines import engine_named
from cachebed.campaign.experiment import Experiment, date_and_time
from cachebed.campaign.forecast import guess_s
from cachebed.campaign.jobs import Batch, Job
from cachebed.campaign.needs import needs_of
from cachebed.campaign.studies import find_study
from cachebed.results.folder import arm_folder, is_unused, read_stored, write_json
from cachebed.results.integrity import DamagedError
from cachebed.results.jsonl import Tail
from cachebed.results.machines import machine_of
from cachebed.results.reading import read_arm
from cachebed.results.records import EVENTS, MANIFEST, PLAN, Calibrated, Ended, Event, Manifest
from cachebed.scenario.choices import Choices
from cachebed.scenario.plan import Plan
from nodes.errors import UsageError
from nodes.files import read_json

_SAME_PLAN = (
    "system",
    "workload",
    "load",
    "requests",
    "warmup_s",
    "layout",
    "timeline",
    "captures",
    "browser",
    "classes",
    "origin_capacity",
    "node_cost",
)


class Outline:
    """What is kept of a point that has been checked. Its requests are not: they can be millions."""

    def __init__(self, choices: Choices, experiment: Experiment) -> None:
        self.choices, self.manifest = choices, experiment.manifest
        self.plans = [arm.plan for arm in experiment.arms]
        self.needs = [needs_of(arm) for arm in experiment.arms]
        self.own_studies, self.warnings = experiment.own_studies, experiment.warnings
        self.prepared: Experiment | None = None
        self.group = experiment.manifest.scenario  # a failed job ends the results of its group
        self.requests_per_s: float | None = None


class Repeats:
    """Making one refuses a folder that cannot be resumed, and writes nothing."""

    def __init__(self, outline: Outline, folder: Path, prefix: str) -> None:
        self.outline, self.folder, self._prefix = outline, folder, prefix
        self._real_time = engine_named(outline.choices.engine).real_time
        self.is_resumed = not is_unused(folder)
        self._manifest = _resumed(folder, outline) if self.is_resumed else outline.manifest
        self._is_begun = False

    @property
    def retries(self) -> int:
        return self.outline.choices.retries if self._real_time else 0

    def begin(self, machine: dict[str, str]) -> None:
        """From here on the folder is a result, and has its place in the report."""
        if not self._is_begun:
            self.folder.mkdir(parents=True, exist_ok=True)
            manifest = msgspec.structs.replace(self._manifest, machine=self._manifest.machine or machine)
            if not self.is_resumed:  # it may have waited for hours
                manifest = msgspec.structs.replace(manifest, started=date_and_time())
            write_json(self.folder / MANIFEST, manifest)
            self._is_begun = True

    def has_spoilt_arm(self) -> bool:
        """Whether `--retry` would run anything again."""
        jobs = (job for batch in self.batches(retrying=self._real_time) for job in batch.due)
        return any(job.replaces == "invalid" for job in jobs)

    def batches(self, retrying: bool) -> list[Batch]:
        """What is due. With `retrying`, that takes in the arms that a busy machine spoilt."""
        repeats = range(1, self.outline.choices.repeats + 1)
        return [batch for repeat in repeats for batch in self.batches_of(repeat, retrying)]

    def batches_of(self, repeat: int, retrying: bool) -> list[Batch]:
        outline = self.outline
        choices, plans = replace(outline.choices, seed=outline.choices.seed + repeat - 1), list(outline.plans)
        if choices.repeats > 1:  # so that a machine that drifts favours no arm
            Random(f"{choices.seed}/order").shuffle(plans)
        spoilt = self._spoilt(repeat) if retrying else set()
        jobs = [job for plan in plans if (job := self._job(plan, repeat, plan.arm in spoilt))]
        prepared = outline.prepared if repeat == 1 else None
        groups = [jobs] if self._real_time else [[job] for job in jobs]
        return [batch for group in groups if (batch := Batch(choices, repeat, group, prepared)).due]

    def _spoilt(self, repeat: int) -> set[str]:
        """The finished arms that only a busy machine spoilt. Their twins' lateness may have done it."""
        manifest = self._manifest
        places = {plan.arm: arm_folder(self.folder, plan.arm, repeat) for plan in self.outline.plans}
        runs = {}
        for arm in (arm for arm, place in places.items() if _is_finished(place)):
            with suppress(DamagedError):  # the report says so
                runs[arm] = read_arm(places[arm])
        studies, twin_of = [find_study(name) for name in manifest.studies], manifest.twins.get
        assessed = {
            arm: assess(replace(run, twin=runs.get(twin_of(arm, ""))), manifest, studies)
            for arm, run in runs.items()
        }
        spoilt = {arm for arm, each in assessed.items() if is_spoilt_by_timing(each.checks)}
        valid = {arm for arm, each in assessed.items() if all(check.passed for check in each.checks)}
        return spoilt | valid.intersection(twin_of(arm) for arm in spoilt if assessed[arm].timing.spoilt)

    def _job(self, plan: Plan, repeat: int, is_spoilt: bool) -> Job | None:
        """None if it is finished, on a machine that it does not name."""
        count, place = self.outline.choices.repeats, arm_folder(self.folder, plan.arm, repeat)
        label = self._prefix + plan.arm + (f" {repeat}/{count}" if count > 1 else "")
        guess = guess_s(plan, self._real_time, self.outline.requests_per_s)
        job = Job(self.outline.manifest.scenario, plan.arm, place, label, plan.duration_s, guess)
        if is_spoilt or _missed_calibration(place):
            return replace(job, label=f"{label} again", replaces="invalid")
        if not _is_finished(place):
            return job
        machine = machine_of(place)
        return replace(job, ran_on=machine.id, replaces="elsewhere") if machine else None


def _is_finished(place: Path) -> bool:
    events = Tail[Event](place / EVENTS, Event).read()
    return any(isinstance(event, Ended) and not event.interrupted for event in events)


def _missed_calibration(place: Path) -> bool:
    """And so was stopped before its load."""
    events = Tail[Event](place / EVENTS, Event).read()
    missed = any(isinstance(event, Calibrated) and not event.passed for event in events)
    return missed and not _is_finished(place)


def _resumed(folder: Path, outline: Outline) -> Manifest:
    """Arms and repeats may be added. Anything else that differs would mix two experiments."""
    old, new = read_stored(folder, MANIFEST, Manifest), outline.manifest
    differing = [name for name in ("scenario", "engine", "seed") if getattr(old, name) != getattr(new, name)]
    differing += (
        f"{key}, which was {earlier}"
        for key, now in new.settings.items()
        if (earlier := old.settings.get(key, now).value) != now.value
    )
    differing += ["repeats, which cannot be fewer"] * (new.repeats < old.repeats)
    for plan in outline.plans:
        if (stored := arm_folder(folder, plan.arm, 1) / PLAN).exists():
            was, now = read_json(stored, Plan), msgspec.json.decode(msgspec.json.encode(plan), type=Plan)
            differing += (
                f"{name} of arm {now.arm}" for name in _SAME_PLAN if getattr(was, name) != getattr(now, name)
            )
    if differing:
        raise UsageError(
            f"cannot resume {folder}: it differs in {differing[0]}. It was made by `{old.command}`."
        )
    arms = list(dict.fromkeys([*old.arms, *new.arms]))
    command = new.command if set(arms) == set(new.arms) else f"{old.command}\n{new.command}"
    return msgspec.structs.replace(
        new, arms=arms, twins=old.twins | new.twins, command=command, started=old.started, machine=old.machine
    )
