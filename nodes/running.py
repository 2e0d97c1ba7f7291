"""How every node runs: its arguments, its event loop, and its end.

SIGTERM is a graceful leave: replies under way are finished. SIGINT, or a second signal, stops at once.
"""

import argparse
import asyncio
import contextlib
import gc
import logging
import re
import resource
import signal
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any, NoReturn, TypeVar

import uvloop

from nodes.errors import UsageError, unknown
from nodes.http.message import Address
from nodes.http.server import Server

GRACE_S = 30.0
_ADDRESS = re.compile(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([\w.-]*)):)?(\d{1,5})", re.ASCII)
_Value = TypeVar("_Value")


class ArgumentParser(argparse.ArgumentParser):
    """Raises UsageError in place of printing the usage, and takes no abbreviations."""

    def __init__(self, command: str, description: str) -> None:
        super().__init__(prog=f"cachebed {command}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        for word in argv:
            flag = word.partition("=")[0]
            if flag.startswith("--") and flag not in self._option_string_actions:
                raise unknown("option", flag, self._option_string_actions)
        return self.parse_args(argv)


def checked(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """An argparse `type` that keeps the text of a UsageError, which argparse would replace."""

    def convert(text: str) -> _Value:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def parse_address(text: str) -> Address:
    """HOST:PORT or [IPv6]:PORT. Without a host it is loopback."""
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or int(match[3]) > 65535:
        raise UsageError(f"{text!r} is not an address; write it like 127.0.0.1:3128")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


class Stop:
    """The request to stop."""

    def __init__(self) -> None:
        self.asked = asyncio.Event()
        self.at_once = asyncio.Event()

    def ask(self, graceful: bool = True) -> None:
        if self.asked.is_set() or not graceful:
            self.at_once.set()
        self.asked.set()

    async def within_grace(self, work: Awaitable[object], grace_s: float = GRACE_S) -> None:
        """Wait for `work`, unless the grace period ends or the stop is to be at once."""
        task, hurry = asyncio.ensure_future(work), asyncio.ensure_future(self.at_once.wait())
        await asyncio.wait([task, hurry], timeout=grace_s, return_when=asyncio.FIRST_COMPLETED)
        hurry.cancel()
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    async def serve(self, *servers: Server) -> None:
        """Wait until asked to stop, then let the servers leave, and close them."""
        await self.asked.wait()
        await self.within_grace(asyncio.gather(*(server.leave() for server in servers)))
        for server in servers:
            server.close()


def raise_file_limit() -> int:
    """Take as many file descriptors as the system allows, and tell how many."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def run_node(main: Callable[[Stop], Coroutine[Any, Any, int | None]]) -> int:
    """Run `main` on uvloop, and return its exit status."""

    async def with_signals() -> int:
        stop, loop = Stop(), asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, stop.ask, True)
        loop.add_signal_handler(signal.SIGINT, stop.ask, False)
        return await main(stop) or 0

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.INFO)
    raise_file_limit()
    # Each pass of the collector is a pause in every reply, and little here is cyclic.
    gc.freeze()
    gc.set_threshold(20_000, 20, 50)
    return uvloop.run(with_signals())
