"""What a node gets in place of the machine's clock, chance, names, threads, output and free space.

They replace the real ones for the whole Python process, which therefore runs just one arm.
"""

import asyncio
import builtins
import io
import os
import posix
import random
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import uvloop

from cachebed.engines.virtual.clock import Clock, Threads
from cachebed.engines.virtual.disks import Place
from nodes.errors import RunError
from nodes.store import page_cache
from nodes.store.workers import Workers

EPOCH = 1_800_000_000  # the wall clock's time at the virtual clock's zero: in January 2027
_open = io.open
_replaced: list[tuple[object, str, object]] = []


def _process() -> Any:
    """The one whose turn it is."""
    return asyncio._get_running_loop()


@contextmanager
def installed(clock: Clock, names: dict[str, str], disks_fill: bool) -> Iterator[None]:
    """Enter it before any cache's code is imported, which may bind these names."""
    _clocks(clock)
    _chance()
    _running()
    _names(names)
    _files()
    if disks_fill:
        _writes()
    _replace(sys, stdout=_Output(), stderr=_Output())
    try:
        yield
    finally:
        for owner, name, real in _replaced:
            setattr(owner, name, real)


def _replace(owner: object, **stand_ins: object) -> None:
    for name, stand_in in stand_ins.items():
        _replaced.append((owner, name, getattr(owner, name, None)))  # macOS lacks a few
        setattr(owner, name, stand_in)


def _clocks(clock: Clock) -> None:
    last_ns = 0

    def time_ns() -> int:
        """Never twice the same: nodes order their writes by it."""
        nonlocal last_ns
        last_ns = max(last_ns + 1, EPOCH * 10**9 + round(clock.now * 1e9))
        return last_ns

    def now() -> float:
        return clock.now

    def now_ns() -> int:
        return round(clock.now * 1e9)

    _replace(time, time=lambda: EPOCH + clock.now, time_ns=time_ns, sleep=lambda s: _process().sleep(s))
    _replace(time, monotonic=now, perf_counter=now, monotonic_ns=now_ns, perf_counter_ns=now_ns)


def _chance() -> None:
    """Each process draws from its own, so that a fault on one leaves the others' draws as they were."""
    seed = random.Random.seed

    def urandom(count: int) -> bytes:
        return bytes(_process().chance.randbytes(count))

    def seed_by_process(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed(self, urandom(16) if a is None else a, version)

    random.seed(0)
    _replace(os, urandom=urandom)
    _replace(random, _urandom=urandom)
    _replace(random.Random, seed=seed_by_process)


def _running() -> None:
    def run(main: Coroutine[Any, Any, Any], **_: object) -> Any:
        return _process().run_until_done(main)

    def refuse(what: str) -> Callable[..., NoReturn]:
        def refused(*_: object, **__: object) -> NoReturn:
            raise RunError(f"a node that {what} needs --engine mininet")

        return refused

    _replace(uvloop, run=run)
    _replace(asyncio, run=run)
    _replace(Workers, __new__=lambda _, name, threads: Threads(_process(), threads))
    # Any of these would reach the real machine, or run outside virtual time.
    _replace(socket.socket, __init__=refuse("opens a socket without asyncio"))
    _replace(threading.Thread, start=refuse("starts a thread"))
    _replace(subprocess.Popen, __init__=refuse("starts a program"))


def _names(names: dict[str, str]) -> None:
    def getaddrinfo(host: str | bytes, port: int | None, *_: object, **__: object) -> list[Any]:
        name = (host.decode() if isinstance(host, bytes) else host).lower()
        if name not in names and not name.replace(".", "").isdecimal():
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (names.get(name, name), port or 0))]

    _replace(socket, getaddrinfo=getaddrinfo)


def _files() -> None:
    direct = getattr(os, "O_DIRECT", 0)

    def opened(descriptor: int, place: Place) -> int:
        _process().descriptors[descriptor] = None
        _process().disk.note_open(descriptor, place)
        return descriptor

    def open_file(path: Any, flags: int, mode: int = 0o777, *, dir_fd: int | None = None) -> int:
        if flags & os.O_TRUNC:
            _process().disk.resize(path, 0)
        return opened(
            posix.open(path, flags & ~direct, mode, dir_fd=dir_fd), path if dir_fd is None else dir_fd
        )

    def close(descriptor: int) -> None:
        _process().descriptors.pop(descriptor, None)
        posix.close(descriptor)

    def replace(source: Any, target: Any) -> None:
        _process().disk.resize(target, 0)
        posix.utime(source, ns=(now := time.time_ns(), now))  # a node may order its files by this
        posix.replace(source, target)

    def allocate(descriptor: int, offset: int, length: int) -> None:
        _process().disk.set_aside(descriptor, offset + length)

    def space(_: Place) -> Any:
        return _process().disk.space()

    _replace(
        os, open=open_file, close=close, dup=lambda descriptor: opened(posix.dup(descriptor), descriptor)
    )
    _replace(os, replace=replace, posix_fallocate=allocate, statvfs=space, fstatvfs=space)
    _replace(page_cache, read_start=lambda path, buffer: 0)  # what the kernel holds differs from run to run
    _replace(os, fsync=lambda _: None, fdatasync=lambda _: None, O_DIRECT=direct)


def _writes() -> None:
    def write(descriptor: int, data: Any) -> int:
        return posix.write(descriptor, data[: _process().disk.take(descriptor, None, len(data))])

    def pwrite(descriptor: int, data: Any, offset: int) -> int:
        return posix.pwrite(descriptor, data[: _process().disk.take(descriptor, offset, len(data))], offset)

    def ftruncate(descriptor: int, length: int) -> None:
        _process().disk.resize(descriptor, length)
        posix.ftruncate(descriptor, length)

    def unlink(path: Any, *, dir_fd: int | None = None) -> None:
        _process().disk.resize(path, 0)
        posix.unlink(path, dir_fd=dir_fd)

    class File(io.FileIO):
        def write(self, data: Any) -> int:
            return write(self.fileno(), data)

    def open_file(file: Any, mode: str = "r", buffering: int = -1, *arguments: Any, **options: Any) -> Any:
        if not set(mode) & set("wax+") or options.get("opener"):
            return _open(file, mode, buffering, *arguments, **options)
        if "w" in mode:
            _process().disk.resize(file, 0)
        raw = File(file, mode.replace("t", ""))
        _process().disk.note_open(raw.fileno(), file)
        if not buffering:
            return raw
        buffered = io.BufferedRandom(raw) if "+" in mode else io.BufferedWriter(raw)
        return buffered if "b" in mode else io.TextIOWrapper(buffered, *arguments, **options)

    _replace(os, write=write, pwrite=pwrite, ftruncate=ftruncate, unlink=unlink, remove=unlink)
    _replace(io, open=open_file)
    _replace(builtins, open=open_file)


class _Output(io.TextIOBase):
    """Each process's goes to its own log."""

    def write(self, text: str) -> int:
        with _open(_process().log, "a", errors="replace") as log:
            return log.write(text)
