"""A campaign's unit of work: one arm, on one seed, at one point of a sweep."""

from dataclasses import dataclass, field
from pathlib import Path

from cachebed.campaign.experiment import Experiment
from cachebed.results.folder import Aside, set_aside
from cachebed.results.machines import machine_of
from cachebed.scenario.choices import Choices


@dataclass(frozen=True)
class Job:
    scenario: str
    arm: str
    place: Path  # its folder in the result
    label: str
    load_s: float
    guess_s: float  # how long it will take, before any job has shown better
    ran_on: str | None = None  # if it is finished: its machine's id
    replaces: Aside = "unfinished"  # what a folder that is in its place is then called


@dataclass(frozen=True)
class Batch:
    """Jobs that one machine runs in a row: a seed's arms in real time, as they are compared in pairs."""

    choices: Choices  # with the seed of this repeat
    repeat: int
    jobs: list[Job]
    prepared: Experiment | None = field(default=None, compare=False)  # the choices, if set up already

    @property
    def due(self) -> list[Job]:
        return [job for job in self.jobs if job.ran_on is None]

    @property
    def machine(self) -> str | None:
        """Where its finished jobs ran."""
        return next((job.ran_on for job in self.jobs if job.ran_on), None)

    def jobs_on(self, machine: str) -> list[Job]:
        """On another machine, the finished ones are run again."""
        return [job for job in self.jobs if job.ran_on != machine]

    def make_way(self, job: Job, machine: str) -> None:
        """Sets aside the job's old folder, and whatever another machine did of the batch."""
        for each in self.jobs:
            if each.place.exists():
                elsewhere = (found := machine_of(each.place)) and found.id != machine
                if each is job or elsewhere:
                    set_aside(each.place, each.replaces)
