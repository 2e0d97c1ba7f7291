"""The process that runs one job on a worker. It prints its progress, a line at a time."""

import os
import shutil
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import msgspec

from cachebed.campaign.engines import engine_named
from cachebed.campaign.following import Glimpse, run_followed
from cachebed.campaign.lock import lock_file, machine_lock
from cachebed.campaign.needs import require_room
from cachebed.campaign.workers import orders
from cachebed.campaign.workers.files import path_in
from cachebed.campaign.workers.orders import Answer, Hello, Order
from cachebed.engines.base import Engine
from cachebed.engines.mininet.isolation import search_path
from cachebed.results.folder import hand_back, write_json
from cachebed.results.machines import this_machine
from cachebed.results.records import PLAN, Machine
from cachebed.scenario.plan import Plan
from nodes.errors import RunError, UsageError


@dataclass(frozen=True)
class _SentArm:
    plan: Plan
    inputs: Path

    def write_inputs(self, folder: Path) -> None:
        shutil.copytree(self.inputs, folder, dirs_exist_ok=True)


def serve(engine_name: str, folder: Path | None) -> None:
    """With no folder that holds an order, it only says hello."""
    engine, problem = engine_named(engine_name), None
    try:
        engine.require()
    except RunError as error:
        problem = str(error)
    hello = Hello(orders.own_code(), this_machine({} if problem else engine.describe()), problem)
    if folder is None:
        _say(hello)
        return
    try:
        order = orders.unpack((folder / orders.ORDER).read_bytes(), folder, Order)
        if objection := hello.objection(order.code):  # it may have changed since its greeting
            raise RunError(objection)
        try:
            failure = _run(order, folder, engine, hello.machine)
        except (UsageError, RunError, OSError) as error:
            failure = str(error)
        records = orders.files_in(folder / orders.RECORDS, orders.RECORDS)
        (folder / orders.ANSWER).write_bytes(orders.pack(Answer(failure), records))
    finally:
        hand_back(folder, [])  # under sudo, or the worker could not remove it


def _run(order: Order, folder: Path, engine: Engine, machine: Machine) -> str | None:
    interrupted, holders = threading.Event(), set()
    threading.Thread(target=_listen, args=(interrupted, folder), daemon=True).start()

    def waiting(holder: str) -> None:
        _say(Glimpse("waiting for another run", news=[f"waiting for {holder}"] * (holder not in holders)))
        holders.add(holder)

    with machine_lock(lock_file() if order.lock and engine.real_time else None, interrupted, waiting):
        if interrupted.is_set():
            return None
        require_room([order.needs])
        arm = _SentArm(_with_copies(order, folder / orders.COPIES), folder / orders.INPUTS)
        failure = run_followed(engine, arm, folder / orders.RECORDS, machine, interrupted, _say)
    write_json(folder / orders.RECORDS / PLAN, order.plan)  # with the user's paths, which `--resume` checks
    return failure


def _with_copies(order: Order, root: Path) -> Plan:
    """Also enters the copy of the user's current folder. An installed program may lie elsewhere here."""
    os.makedirs(f"{root}{order.folder}", exist_ok=True)
    os.chdir(f"{root}{order.folder}")
    for path in order.files:
        os.chmod(f"{root}{path}", 0o755)

    def here(command: list[str]) -> list[str]:
        words = [
            word.replace(p, f"{root}{p}") if (p := path_in(word)) in order.files else word for word in command
        ]
        if os.path.isabs(words[0]) and not os.path.exists(words[0]):
            words[0] = shutil.which(os.path.basename(words[0]), path=search_path()) or words[0]
        return words

    services = [
        msgspec.structs.replace(each, command=here(list(each.command))) for each in order.plan.services
    ]
    return msgspec.structs.replace(order.plan, services=services)


def _listen(interrupted: threading.Event, folder: Path) -> None:
    while os.read(0, 4096):
        interrupted.set()
    hand_back(folder, [])
    os._exit(1)  # the lab ends with us


def _say(message: msgspec.Struct) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(message) + b"\n")
    sys.stdout.buffer.flush()
