import asyncio
import heapq
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import msgspec

from nodes.client.browsing import Browsing, until
from nodes.client.fetcher import Fetcher
from nodes.client.laps import Laps, Work
from nodes.client.pace import DEMANDS_FILE
from nodes.client.records import Assignment, Errand, User
from nodes.client.tunnels import draw_tunnel
from nodes.errors import UsageError
from nodes.files import open_to_append, read_json
from nodes.running import ArgumentParser, Stop, run_node
from nodes.start_signal import read_start


async def _keep_schedule(
    assignment: Assignment, start_file: Path, records: BinaryIO, tunnel_records: BinaryIO | None
) -> None:
    """A request of its own leaves when it is due, whatever became of the earlier ones. A user's wait."""
    while (start := read_start(start_file)) is None:
        await asyncio.sleep(0.1)

    def browsing(fetcher: Fetcher) -> Browsing:
        return Browsing(
            fetcher, start, assignment.seed, lambda record: records.write(msgspec.json.encode(record) + b"\n")
        )

    shared = {name: browsing(Fetcher(assignment, start, name)) for name in assignment.browsers or [""]}
    lap = assignment.lap
    laps = Laps(assignment.name, lap, start, start_file.with_name(DEMANDS_FILE)) if lap else None

    async def run(work: Work) -> None:
        if isinstance(work, Errand):
            await until(start, work.at_s)
            await shared[work.traffic_class].request(work, work.at_s)
        elif isinstance(work, User):
            with closing(Fetcher(assignment, start, work.pages[0].errands[0].traffic_class)) as own:
                await browsing(own).browse(work, laps)
        elif tunnel_records:
            tunnel_records.write(msgspec.json.encode(await draw_tunnel(work, start)) + b"\n")

    kinds: list[Sequence[Work]] = [assignment.errands, assignment.tunnels, assignment.users]
    schedule = heapq.merge(*kinds, key=lambda each: each.at_s)
    async with asyncio.TaskGroup() as under_way:
        if laps:
            under_way.create_task(laps.follow_demands())
            async for work in laps.play(schedule):
                under_way.create_task(run(work))
        else:
            for work in schedule:
                await until(start, work.at_s)
                under_way.create_task(run(work))


def main(argv: list[str]) -> int:
    parser = ArgumentParser("client", "Sends the requests of an assignment at their times, and records each.")
    for flag in ("--assignment", "--start-file", "--records"):
        parser.add_argument(flag, type=Path, required=True, metavar="FILE")
    parser.add_argument("--tunnel-records", type=Path, metavar="FILE", help="for an assignment with tunnels")
    options = parser.parse(argv)
    assignment = read_json(options.assignment, Assignment)
    if assignment.tunnels and not options.tunnel_records:
        raise UsageError(f"{options.assignment} has tunnels, so it needs --tunnel-records FILE")

    async def work(stop: Stop) -> None:
        with ExitStack() as files:
            tunnels = options.tunnel_records and files.enter_context(open_to_append(options.tunnel_records))
            records = files.enter_context(open_to_append(options.records))  # its being there says "ready"
            task = asyncio.create_task(_keep_schedule(assignment, options.start_file, records, tunnels))
            task.add_done_callback(lambda _: stop.ask())
            await stop.asked.wait()
            if task.done():
                task.result()
            task.cancel()
            await asyncio.wait([task])

    return run_node(work)
