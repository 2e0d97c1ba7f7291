"""`cachebed tulip status`, `join` and `remove`. They speak to any one server, as a peer with the secret."""

import asyncio
import json
import socket
from argparse import Namespace
from typing import Any, get_args

from nodes.errors import RunError, UsageError
from nodes.http.message import format_address
from nodes.peer import PeerError, TcpTransport
from nodes.peer.secret import add_secret_argument, load_secret
from nodes.running import ArgumentParser, Stop, checked, parse_address, run_node
from nodes.tulip.array.ring import SPACE, Ring, Strategy
from nodes.tulip.messages import MAX_MESSAGE, PROTOCOL, Join, Message, Refusal, Remove, Report, Status
from nodes.tulip.options import PEER_PORT, one_of
from nodes.units import format_size

COMMANDS = {
    "status": "Show an array's servers as one of them sees them.",
    "join": "Give a running server its share of the array, while the array serves.",
    "remove": "Take a server, up or down, out of the array for good.",
}
_PATIENCE_S, _POLL_S = 5.0, 0.2


def main(command: str, argv: list[str]) -> int:
    parser = ArgumentParser(f"tulip {command}", COMMANDS[command])
    if command != "status":
        parser.add_argument("server", metavar="SERVER", help="its --name or its --peer address")
        parser.add_argument("--no-wait", action="store_true", help="return once the move has begun")
    if command == "join":
        parser.add_argument(
            "--strategy",
            metavar="simple|standard",
            type=checked(one_of("strategy", get_args(Strategy))),
            default="standard",
            help="share the zones of two neighbours, or divide all evenly (standard)",
        )
        parser.add_argument(
            "--after",
            metavar="SERVER",
            help="its place in the ring (between the two neighbours with the widest zones)",
        )
    parser.add_argument(
        "--via",
        metavar="HOST:PORT",
        type=checked(parse_address),
        default=f"127.0.0.1:{PEER_PORT}",
        help="the --peer address of any server (%(default)s)",
    )
    add_secret_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON alone")
    options = parser.parse(argv)
    return run_node(lambda stop: _run(command, options, stop))


class _Line:
    """A transport that only asks."""

    def __init__(self, options: Namespace) -> None:
        host, port = options.via
        try:
            ip = str(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][4][0])
        except (OSError, UnicodeError):
            raise UsageError(f"cannot find the host {host!r}") from None
        ip = "127.0.0.1" if host == "localhost" else ip
        self.transport = TcpTransport[Message](
            PROTOCOL, Message, load_secret(options.secret_file, ip), MAX_MESSAGE
        )
        self._via = format_address((ip, port))
        self._refused = False

    def receive(self, sender: str, message: Message) -> None:
        return None

    def link_lost(self, peer: str, refused: bool) -> None:
        self._refused = refused

    async def ask(self, order: Message) -> Report:
        try:
            answer = await self.transport.request(self._via, order, _PATIENCE_S)
        except PeerError:
            await asyncio.sleep(0)  # for link_lost
            why = (
                "nothing listens there" if self._refused else "is it a --peer address, and the secret right?"
            )
            raise RunError(f"no answer from {self._via}: {why}") from None
        if not isinstance(answer, Report):
            raise UsageError(answer.reason if isinstance(answer, Refusal) else "that is not a Tulip server")
        return answer


async def _run(command: str, options: Namespace, stop: Stop) -> int:
    line = _Line(options)
    await line.transport.bind("127.0.0.1", 0)
    await line.transport.start(line)
    try:
        if command == "status":
            report = await line.ask(Status())
        else:
            joins = command == "join"
            report = await line.ask(
                Join(options.server, options.strategy, options.after) if joins else Remove(options.server)
            )
            if not options.no_wait:
                report = await _see_through(line, report, stop)
    finally:
        line.transport.close()
    facts = _facts(report)
    print(json.dumps(facts, indent=2) if options.json else _text(facts))
    return 0


async def _see_through(line: _Line, report: Report, stop: Stop) -> Report:
    ordered = report.plan
    while report.plan.epoch == ordered.epoch and report.plan.target == ordered.target:
        if stop.asked.is_set():
            raise RunError("no longer waiting; the move goes on, as `cachebed tulip status` shows")
        await asyncio.sleep(_POLL_S)
        report = await line.ask(Status())
    if report.plan.ring != ordered.target:
        raise RunError("another order, given at the same time, won; see `cachebed tulip status`")
    return report


def _share(ring: Ring | None, address: str) -> float:
    return ring.width(ring.servers.index(address)) / SPACE if ring and address in ring.servers else 0.0


def _facts(report: Report) -> dict[str, Any]:
    plan = report.plan
    order = {address: place for place, address in enumerate(plan.servers)}
    zoned = not report.scheme.startswith("duplicated")
    servers = [
        {
            "name": server.name,
            "address": server.address,
            "state": server.state,
            "member": server.address in plan.ring.servers,
            "zone": _share(plan.ring, server.address) if zoned else None,
            "next_zone": _share(plan.target, server.address) if zoned and plan.target else None,
            "moved_bytes": plan.moved.get(server.address, 0),
        }
        for server in sorted(report.servers, key=lambda server: order.get(server.address, len(order)))
    ]
    return {
        "epoch": plan.epoch,
        "moving": plan.target is not None,
        "moved_bytes": sum(plan.moved.values()),
        "servers": servers,
    }


def _text(facts: dict[str, Any]) -> str:
    rows = [("name", "address", "state", "zone", "moved")]
    for server in facts["servers"]:
        zone = (
            "outside"
            if not server["member"]
            else "member"
            if server["zone"] is None
            else f"{server['zone']:.1%}"
        )
        zone += "" if server["next_zone"] is None else f" -> {server['next_zone']:.1%}"
        rows.append(
            (
                server["name"] or "?",
                server["address"],
                server["state"],
                zone,
                format_size(server["moved_bytes"]),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if facts["moving"]:
        lines.append(f"A move is under way; {format_size(facts['moved_bytes'])} so far.")
    elif facts["epoch"]:
        lines.append(f"The latest resize moved {format_size(facts['moved_bytes'])}.")
    return "\n".join(lines)
