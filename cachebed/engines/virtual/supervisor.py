"""The processes on the virtual hosts: starting them, signalling them, and noticing when one dies."""

import asyncio
import shutil
import signal
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from urllib.parse import urlsplit

from cachebed.engines.labs import STOP_WITHIN_S, check_still_starting, prometheus_series
from cachebed.engines.virtual.disks import Disk
from cachebed.engines.virtual.hosts import Hosts
from cachebed.engines.virtual.process import Process
from cachebed.faults.actions import Verb
from cachebed.scenario.plan import CLIENT_RECORDS, Plan
from cachebed.scenario.system import CONFIG, DISK, INPUTS, LOGS, Service, filled, order_on

_POLL_S, _ANSWER_WITHIN_S = 0.03, 1.0


@dataclass
class _Child:
    service: Service
    process: Process | None = None
    may_end: bool = False
    one_off: bool = False  # it ends by itself, and only a failure counts as a death

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.status is None


class Supervisor:
    def __init__(self, plan: Plan, hosts: Hosts, scratch: Path, logs: Path) -> None:
        self._plan, self._hosts, self._scratch, self._logs = plan, hosts, scratch, logs
        self._children = [_Child(service) for service in plan.services]
        self._starts = Counter[str]()
        self.disk_of = cache(lambda host: Disk(scratch / "disks" / host))
        self.loop = Process(hosts, "", self.disk_of(""), logs / "lab.log", "")  # the lab's own

    async def start_all(self, services: Sequence[Service]) -> None:
        """Stage by stage, each ready before the next starts."""
        chosen = sorted((c for c in self._children if c.service in services), key=lambda c: c.service.stage)
        for _, group in groupby(chosen, key=lambda child: child.service.stage):
            stage, began = list(group), self.loop.time()
            for child, process in [(child, self._start(child)) for child in stage]:
                while not await self._is_ready(child.service):
                    check_still_starting(child.service, process.status, self.loop.time() - began, process.log)
                    await asyncio.sleep(_POLL_S)

    def signal(self, verb: Verb, host: str) -> None:
        for child in self._children:
            if child.service.host != host or child.service.role == "client" or child.one_off:
                continue
            if verb in ("pause", "resume"):
                _send(child, signal.SIGSTOP if verb == "pause" else signal.SIGCONT)
                continue
            _send(child, signal.SIGTERM if verb == "leave" else signal.SIGKILL, to_end=True)
            if verb in ("start", "start-wiped"):
                self._start(child, wipe=verb == "start-wiped")

    def run_command(self, host: str, arguments: Sequence[str]) -> None:
        self._children.append(child := _Child(order_on(host, arguments, self._plan.services), one_off=True))
        self._start(child)

    def deaths(self) -> Iterator[tuple[str, int]]:
        """Each process that has ended unasked since the last call, with its status."""
        for child in self._children:
            if child.process and (status := child.process.status) is not None and not child.may_end:
                child.may_end = True
                if status or not (child.one_off or child.service.role == "client"):
                    yield child.service.name, status

    def clients_are_done(self) -> bool:
        return not any(child.running and child.service.role == "client" for child in self._children)

    async def read_metrics(self) -> dict[str, dict[str, float]]:
        """Without `process_` series, which would be those of the whole lab."""
        services = [child.service for child in self._children if child.running and child.service.metrics_url]
        texts = await asyncio.gather(*(self._get(each.host, each.metrics_url or "") for each in services))
        return {
            service.name: {k: v for k, v in prometheus_series(text).items() if not k.startswith("process_")}
            for service, text in zip(services, texts, strict=True)
            if text
        }

    async def stop_all(self) -> list[str]:
        """Returns the commands that were still running, and the nodes that did not stop."""
        commands = [child for child in self._children if child.one_off and child.running]
        for child in self._children:
            _send(child, signal.SIGINT, to_end=True)
            _send(child, signal.SIGCONT)
        deadline = self.loop.time() + STOP_WITHIN_S
        while any(child.running for child in self._children) and self.loop.time() < deadline:
            await asyncio.sleep(_POLL_S)
        return [child.service.name for child in self._children if child.running or child in commands]

    def _start(self, child: _Child, wipe: bool = False) -> Process:
        service, disk = child.service, self.disk_of(child.service.host)
        folder, config = disk.folder / service.name, self._scratch / f"{service.name}.conf"
        if wipe:
            shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        places = {DISK: folder, LOGS: self._logs, INPUTS: self._scratch, CONFIG: config}
        if service.config:
            config.write_text(filled(service.config, places))
        self._starts[service.name] += 1
        seed = f"{self._plan.seed}/{service.name}/{self._starts[service.name]}"
        child.process = Process(self._hosts, service.host, disk, self._logs / f"{service.name}.log", seed)
        child.process.cost = self._plan.node_cost
        child.process.start([filled(word, places) for word in service.command[1:]], service.environment)
        child.may_end = False
        return child.process

    async def _is_ready(self, service: Service) -> bool:
        if service.role == "client":
            return (self._logs / f"{service.host}{CLIENT_RECORDS}").exists()
        address = self._plan.layout.address(service.host)
        if service.port and not self._hosts.serving(service.host, (address, service.port)):
            return False
        return service.ready_url is None or await self._get(service.host, service.ready_url) is not None

    async def _get(self, host: str, url: str) -> str | None:
        """The text at `url` as that host sees it, or None."""
        place = urlsplit(url)
        with suppress(OSError):
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                self.loop.host = host  # read as the call begins, before any other task runs
                reader, writer = await asyncio.open_connection(place.hostname, place.port or 80)
                with closing(writer):
                    writer.write(f"GET {place.path} HTTP/1.0\r\nHost: {place.netloc}\r\n\r\n".encode())
                    head, _, body = (await reader.read()).decode().partition("\r\n\r\n")
                return body if head[9:12] == "200" else None
        return None


def _send(child: _Child, number: int, to_end: bool = False) -> None:
    if child.process and child.running:
        child.may_end |= to_end
        child.process.send_signal(number)
