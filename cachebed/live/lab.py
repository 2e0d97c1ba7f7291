"""A live lab from start to end: one arm after another, and then their result."""

import shlex
import shutil
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty

import msgspec

from cachebed.campaign.engines import engine_named
from cachebed.campaign.experiment import set_up
from cachebed.campaign.needs import needs_of, require_room
from cachebed.engines.session import failure_in, open_session
from cachebed.faults.controls import Controls
from cachebed.live.board import Board, Wish
from cachebed.live.running import RunningArm
from cachebed.live.takes import Take, name_after, script_of
from cachebed.report.network_map.scene import scene_of
from cachebed.results.folder import arm_folder, write_json, write_whole
from cachebed.results.machines import record_machine, this_machine
from cachebed.results.records import MANIFEST, PLAN
from cachebed.scenario.choices import Choices
from cachebed.scenario.planning import PreparedArm
from cachebed.scenario.script import load_script
from nodes.errors import RunError, UsageError
from topologies.layout import Layout

SCRIPT = "scenario.py"  # in the result
_LOOK_EVERY_S = 0.1


class LiveLab:
    """Making one checks the choices, and writes nothing."""

    def __init__(self, choices: Choices) -> None:
        self._choices, self.engine = choices, engine_named(choices.engine)
        experiment, script = set_up(choices), load_script(choices.scenario)
        declared = script.scenario(script.settings_type(choices.scale, choices.settings())).arms
        arms = [each for each in experiment.arms if each.plan.arm in experiment.manifest.arms]
        self._next: PreparedArm | None = next((each for each in arms if each.deployment.services), arms[0])
        self._manifest, self.warnings = experiment.manifest, experiment.warnings
        self.name, self.needs = script.name, needs_of(self._next)
        self.board = Board(script.name, [arm.name for arm in declared])
        self.takes: list[Take] = []
        self.failure: str | None = None
        self._names: list[str] = []
        self._stops = False

    def run(self, folder: Path, interrupted: threading.Event) -> None:
        """Leaves the records of each arm that got as far as its load, and the scenario that repeats them."""
        machine, controls = this_machine(self.engine.describe()), None
        while (arm := self._next) and not (self._stops or self.failure or interrupted.is_set()):
            self._next, name = None, name_after(arm.plan.arm, self._names)
            record_machine(place := arm_folder(folder, name, 1), machine)
            self._write_manifest(folder, [*self._names, name], machine.facts)
            running = self._run_arm(arm.by_hand(), place, controls, interrupted)
            controls = running.controls if running.reached_s is not None else controls
            if not self._keep(arm, name, running, place):
                shutil.rmtree(place.parent)
        if self.takes:
            self._write_manifest(folder, self._names, machine.facts)
            write_whole(folder / SCRIPT, script_of(self._choices, self.takes).encode())
        elif not self.failure:
            (folder / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(folder / "arms", ignore_errors=True)

    def command_to_repeat(self, folder: Path) -> str:
        words = ["cachebed", "run", str(folder / SCRIPT), "--engine", self._choices.engine]
        return shlex.join([*words, "--seed", str(self._choices.seed)])

    def _run_arm(
        self, arm: PreparedArm, place: Path, before: Controls | None, interrupted: threading.Event
    ) -> RunningArm:
        self.board.tell("starting", f"Starting {arm.plan.arm}")
        with (
            open_session(arm, place, self.engine.program(place)) as session,
            closing(RunningArm(arm, session, self.board)) as running,
        ):
            self.board.begin(scene_of(arm.plan), running.controls)
            for words in _carried_over(before, arm.plan.layout) if before else ():
                running.send(words)
            while session.process.poll() is None:
                with suppress(Empty):
                    self._grant(self.board.wishes.get(timeout=_LOOK_EVERY_S), running)
                self._stops |= interrupted.is_set() or running.is_at_limit
                if self._stops or self._next:
                    running.finish()
                running.look()
            running.look()
        if status := session.process.returncode:
            self.failure = f"arm {arm.plan.arm} failed: {failure_in(place, status)}"
        return running

    def _grant(self, wish: Wish, running: RunningArm) -> None:
        try:
            match wish.words:
                case ["stop"]:
                    self._stops = True
                case ["arm", name] if not self._stops:
                    arm = set_up(replace(self._choices, arms=[name])).arms[0]
                    require_room([needs_of(arm)])
                    self._next = arm
                case _ if running.is_running:
                    return running.send(wish.words, wish.refusal)
                case _:
                    raise UsageError("no arm is running just now")
        except (UsageError, RunError) as error:
            return wish.refusal.set_result(str(error))
        return wish.refusal.set_result("")

    def _keep(self, arm: PreparedArm, name: str, running: RunningArm, place: Path) -> bool:
        """Only now is it known how long the arm ran, and what its faults were."""
        faults, timeline = running.controls.faults, running.controls.timeline
        duration_s = running.end_s or max(running.reached_s or 0.0, running.controls.latest_s + 0.1)
        with suppress(UsageError):  # it ended before its first request
            if running.reached_s is not None:
                write_json(place / PLAN, arm.as_it_went(name, timeline, duration_s))
                self.takes.append(Take(arm.plan.arm, duration_s, faults))
                self._names.append(name)
                return True
        return bool(self.failure)  # whose logs tell why

    def _write_manifest(self, folder: Path, arms: list[str], machine: dict[str, str]) -> None:
        manifest = msgspec.structs.replace(
            self._manifest,
            about=f"What was done by hand in a live lab of the scenario {self.name}.",
            command=self.command_to_repeat(folder),
            arms=arms,
            machine=machine,
            claims=[],
            studies=[],
            own_studies=[],
            own_metrics=[],
            twins={},
            paper="",
            as_in_paper=False,
        )
        write_json(folder / MANIFEST, manifest)


def _carried_over(before: Controls, layout: Layout) -> Iterator[list[str]]:
    """A new arm meets the same load and links, except a link that it declares differently."""
    if before.demand.factor != 1:
        yield ["load", str(before.demand.factor)]
    if before.demand.download_count:
        yield ["downloads", str(before.demand.download_count)]
    for name, link in layout.links.items():
        if before.layout.links.get(name) == link:
            if before.shapes_of(name) != link.shapes:
                yield ["link", name, *(f"{key}={value}" for key, value in before.options_of(name).items())]
            if before.is_down(name):
                yield ["link", name, "down"]
