"""The workers that may be given jobs. Each is greeted first, and refused if it differs from us."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import msgspec
from distributed import Client

from cachebed.campaign.workers import task
from cachebed.campaign.workers.orders import Hello, own_code
from cachebed.results.records import Machine

_LOOK_S = 0.5
TRY = " #"  # parts a host's name from the number of its start, since Dask wants no name twice


class Cluster(Protocol):
    client: Client

    def started(self) -> set[str]:
        """The names of the workers that it has started and are worth waiting for."""


@dataclass(frozen=True)
class Member:
    address: str
    machine: Machine
    threads: int


class Membership:
    def __init__(self, cluster: Cluster, engine: str, say: Callable[[str], None]) -> None:
        self._cluster, self.engine, self._say = cluster, engine, say
        self.client, self.code = cluster.client, own_code()
        self._members: dict[str, Member] = {}
        self._greeted: dict[str, str] = {}  # the names of all that the scheduler has, by address
        self._answered: set[str] = set()  # names
        self._closed = threading.Event()
        self._look()
        threading.Thread(target=self._keep_looking, daemon=True).start()

    def members(self) -> list[Member]:
        return [member for member in list(self._members.values()) if member.address in self._greeted]

    def is_expecting(self) -> bool:
        return bool((self._cluster.started() | {*self._greeted.values()}) - self._answered)

    def suspect(self, address: str) -> None:
        """It gets no job until it has answered a new greeting."""
        self._members.pop(address, None)
        self._greeted.pop(address, None)

    def close(self) -> None:
        self._closed.set()

    def _keep_looking(self) -> None:
        while not self._closed.wait(_LOOK_S):
            self._look()

    def _look(self) -> None:
        try:  # not scheduler_info(), which answers from memory when the scheduler is gone
            workers = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        except Exception:  # Dask's are of many kinds
            workers = {}
        for address in set(self._greeted) - workers.keys():
            self.suspect(address)
        for address in workers.keys() - set(self._greeted):
            self._greeted[address] = name = str(workers[address]["name"])
            threading.Thread(
                target=self._greet, args=(address, name, workers[address]["nthreads"]), daemon=True
            ).start()

    def _greet(self, address: str, name: str, threads: int) -> None:
        try:
            said = self.client.run(task.greet, self.engine, workers=[address])[address]
            hello = msgspec.json.decode(said, type=Hello)
            if not (objection := hello.objection(self.code)):
                self._members[address] = Member(address, hello.machine, threads)
        except Exception as error:
            objection = str(error)
        if objection and address in self._greeted and not self._closed.is_set():
            self._say(f"Refused {name.partition(TRY)[0]}: {objection}")
        self._answered.add(name)
