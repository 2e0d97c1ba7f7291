import asyncio
from pathlib import Path
from typing import BinaryIO

import msgspec

from nodes.client.fetcher import Fetcher
from nodes.client.records import Assignment, Errand
from nodes.files import open_to_append, read_json
from nodes.running import ArgumentParser, Stop, run_node
from nodes.start_signal import read_start


async def _keep_schedule(assignment: Assignment, start_file: Path, records: BinaryIO) -> None:
    """Open loop: a request leaves when it is due, whatever became of the earlier ones."""
    while (start := read_start(start_file)) is None:
        await asyncio.sleep(0.1)
    fetcher = Fetcher(assignment, start)

    async def run(errand: Errand) -> None:
        records.write(msgspec.json.encode(await fetcher.fetch(errand)) + b"\n")

    async with asyncio.TaskGroup() as under_way:
        for errand in assignment.errands:
            while (wait := errand.at_s - start.elapsed()) > 0:
                await asyncio.sleep(max(wait, 0.001))  # the loop's timers count whole milliseconds
            under_way.create_task(run(errand))


def main(argv: list[str]) -> int:
    parser = ArgumentParser("client", "Sends the requests of an assignment at their times, and records each.")
    for flag in ("--assignment", "--start-file", "--records"):
        parser.add_argument(flag, type=Path, required=True, metavar="FILE")
    options = parser.parse(argv)
    assignment = read_json(options.assignment, Assignment)

    async def work(stop: Stop) -> None:
        with open_to_append(options.records) as records:  # the file's being there says "ready"
            task = asyncio.create_task(_keep_schedule(assignment, options.start_file, records))
            task.add_done_callback(lambda _: stop.ask())
            await stop.asked.wait()
            if task.done():
                task.result()
            task.cancel()
            await asyncio.wait([task])

    return run_node(work)
