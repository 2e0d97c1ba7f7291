"""What the live page costs: the time to its first traffic, its server's CPU, and the memory of a long run.

It runs the default campus with no watcher, and then with Chromium on the page. Two downloads run all along.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from nodes.units import format_size, parse_duration
from tests.support.labs import summary_of
from tests.support.live import browser_tabs, live_lab

SETTLED_S = 20


def memory(command: psutil.Process) -> str:
    lab = sum(each.memory_info().rss for each in command.children(recursive=True))
    return f"server {format_size(command.memory_info().rss)}, lab {format_size(lab)}"


def measure(engine: str, seconds: float, tabs: int) -> None:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as held:
        open_tab = held.enter_context(browser_tabs()) if tabs else None
        began = time.monotonic()
        lab = held.enter_context(live_lab("--no-open", "--engine", engine, "--out", Path(folder)))
        lab.until(lambda frame: any(kbit for kbit, *_ in frame["links"]))
        print(f"{engine}, {tabs} tabs: traffic after {time.monotonic() - began:.1f} s")
        for _ in range(tabs):
            open_tab(lab.address)
        lab.act("downloads 2")
        time.sleep(SETTLED_S)
        command = psutil.Process(lab.process.pid)
        print(f"  after {SETTLED_S} s: {memory(command)}")
        command.cpu_percent()
        time.sleep(seconds - SETTLED_S)
        print(f"  after {seconds:g} s: {memory(command)}; server CPU {command.cpu_percent():.1f}% of a core")
        began = time.monotonic()
        lab.act("stop")
        lab.process.communicate()
        print(f"  stopped in {time.monotonic() - began:.0f} s: {summary_of(folder)['problems'] or 'valid'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="mininet")
    parser.add_argument("--time", type=parse_duration, default="1min", help="of each run, such as 1h")
    parser.add_argument("--tabs", type=int, nargs="+", default=[0, 1], help="a run for each number")
    options = parser.parse_args()
    for tabs in options.tabs:
        measure(options.engine, max(options.time, 2 * SETTLED_S), tabs)


if __name__ == "__main__":
    main()
