"""The process that plans and runs a batch on a worker. It talks on its standard input and output."""

import os
import shutil
import sys
import threading
import traceback
from pathlib import Path
from typing import TypeVar

import msgspec
import zstandard

from cachebed.campaign.engines import engine_named
from cachebed.campaign.following import Glimpse, run_followed
from cachebed.campaign.lock import lock_file, machine_lock
from cachebed.campaign.needs import needs_of, require_room
from cachebed.campaign.workers import LENGTH_BYTES
from cachebed.campaign.workers.messages import (
    Fetch,
    Hello,
    Message,
    Mistake,
    Order,
    Progress,
    Whole,
    own_code,
)
from cachebed.campaign.workers.transfer import pieces_of
from cachebed.campaign.workers.unpacking import plan_arms, restore_paths, unpack
from cachebed.engines.base import Engine
from cachebed.results.folder import hand_back
from cachebed.results.machines import this_machine
from cachebed.results.records import Machine
from nodes.errors import RunError, UsageError

T = TypeVar("T")


class _Dismissed(BaseException):
    """The user's machine wants no more, or is gone."""


class _Caller:
    def __init__(self) -> None:
        self._answers, self._questions = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        # Whatever a scenario prints or reads must stay out of the conversation.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr

    def ask(self, message: Message, answer_type: type[T]) -> T:
        question = msgspec.msgpack.encode(message)
        try:
            self._questions.write(len(question).to_bytes(LENGTH_BYTES) + question)
            self._questions.flush()
            answer = self._answers.read(int.from_bytes(self._answers.read(LENGTH_BYTES)))
            return msgspec.msgpack.decode(answer, type=answer_type)
        except (BrokenPipeError, msgspec.DecodeError):
            raise _Dismissed from None


def serve(engine_name: str, store: Path, folder: Path) -> None:
    """`store` keeps the user's files from job to job, and `folder` is for this job's records."""
    engine, problem = engine_named(engine_name), None
    try:
        engine.require()
    except RunError as error:
        problem = str(error)
    sys.dont_write_bytecode = True
    caller, machine = _Caller(), this_machine({} if problem else engine.describe())
    try:
        order = caller.ask(Hello(own_code(), machine, problem), Order)
        try:
            _Job(caller, engine, machine, order).run(store, folder)
        except (UsageError, RunError, OSError) as error:
            caller.ask(Mistake(str(error)), bool)
        except Exception:
            caller.ask(Mistake(traceback.format_exc()), bool)
    except _Dismissed:
        pass
    finally:
        hand_back(folder, [])


class _Job:
    def __init__(self, caller: _Caller, engine: Engine, machine: Machine, order: Order) -> None:
        self._caller, self._engine, self._machine, self._order = caller, engine, machine, order
        self._interrupted = threading.Event()
        self._waited_for = ""

    def run(self, store: Path, folder: Path) -> None:
        lock = lock_file() if self._order.lock and self._engine.real_time else None
        with machine_lock(lock, self._interrupted, self._say_waiting):
            root = unpack(self._order.parcel, store, self._fetch)
            try:
                arms = plan_arms(self._order, root)
            finally:
                hand_back(root, [])  # under sudo, or the worker could not remove it
            require_room([needs_of(arm) for arm in arms])
            for number, arm in enumerate(arms):
                place = folder / str(number)
                failure = run_followed(self._engine, arm, place, self._machine, self._interrupted, self._show)
                restore_paths(place, root)
                for pieces in pieces_of(place):
                    self._caller.ask(pieces, bool)
                shutil.rmtree(place, ignore_errors=True)
                self._caller.ask(Whole(failure), bool)

    def _fetch(self, file: int, offset: int) -> bytes:
        return zstandard.decompress(self._caller.ask(Fetch(file, offset), bytes))

    def _say_waiting(self, holder: str) -> None:
        news = [f"waiting for {holder}"] if holder != self._waited_for else []
        self._waited_for = holder
        self._show(Glimpse("waiting for another run", news=news))

    def _show(self, glimpse: Glimpse) -> None:
        if self._caller.ask(Progress(glimpse), bool):
            self._interrupted.set()
