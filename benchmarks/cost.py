"""What a lab costs in CPU seconds, beside another checkout.

    python -m benchmarks.cost CHECKOUT congestion

What follows CHECKOUT goes to `cachebed run`. The last line shows whether the two sent as many requests.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from cachebed.engines.mininet.cpu_time import machine_time
from cachebed.results.jsonl import Tail
from cachebed.results.records import EVENTS, PLAN, Ended, Event
from cachebed.scenario.plan import Plan
from nodes.files import read_json


def _busy_s() -> float:
    """Of the whole machine, since no parent waits for all of a lab's processes."""
    busy, stolen, _ = machine_time()
    return busy - stolen


def cost(checkout: Path, arguments: list[str]) -> Counter[str]:
    """By role while the load ran, and for the whole command. Also counts the requests."""
    for package in ("cachebed", "nodes", "scenarios", "topologies"):
        compileall.compile_dir(checkout / package, quiet=2)  # as `./lab` does
    used, requests = Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-P",
            "-m",
            "cachebed",
            "run",
            *arguments,
            "--retry=0",
            f"--out={folder}/run",
        ]
        before = _busy_s()
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, stdout=sys.stderr)
        whole = _busy_s() - before
        for path in Path(folder).glob(f"run/arms/*/*/{PLAN}"):
            roles = {service.name: service.role for service in read_json(path, Plan).services}
            ended = Tail(path.with_name(EVENTS), Event).read()[-1]
            if not isinstance(ended, Ended) or not ended.usage:
                sys.exit(f"the arm {path.parts[-3]} did not run its load in {checkout}")
            for name, usage in ended.usage.items():
                used[roles.get(name, name)] += usage.cpu_s
            requests += len(path.with_name("requests.csv").read_bytes().splitlines()) - 1
    if not used:
        sys.exit(f"nothing ran in {checkout}")
    used.update({"set-up, sampling, report": whole - used.total(), "all": whole, "(requests)": requests})
    return used


if __name__ == "__main__":
    if len(sys.argv) < 3 or not Path(sys.argv[1], "cachebed").is_dir():
        sys.exit(__doc__)
    theirs, ours = (
        cost(path.resolve(), sys.argv[2:]) for path in (Path(sys.argv[1]), Path(__file__).parents[1])
    )
    print(f"{'CPU seconds':26}{'the other':>10}{'this':>10}{'ratio':>8}")
    for role, seconds in theirs.items():
        print(f"{role:26}{seconds:10.1f}{ours[role]:10.1f}{ours[role] / max(seconds, 0.01):8.2f}")
