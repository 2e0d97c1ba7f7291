"""Requests a second of cachebed, Squid and nginx, each on one core with its access log on.

    python -m benchmarks.proxy
    python -m benchmarks.proxy --against CHECKOUT    # only cachebed, beside another version of itself

wrk and the origin share another core. The servers take turns, round after round, and the median counts.
The origin's own count of requests confirms that hits were hits and misses were misses.
"""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import servers

MiB = 1024 * 1024
PORTS = {"cachebed": 8001, "squid-aufs": 8002, "squid-ufs": 8003, "nginx": 8004, "other": 8005}
SIZES = {"8k": 8 * 1024, "1m": MiB, "64m": 64 * MiB}


class Case(NamedTuple):
    path: str
    objects: int  # 0: every request is for a new URL
    memory_mib: int
    targets: dict[str, float]  # times a rival's rate

    @property
    def file(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def ranges(self) -> int:
        """Each file is read in so many ranges of 1 MiB; 0 if it is read whole."""
        return SIZES[self.file] // MiB if SIZES[self.file] > MiB else 0


class Turn(NamedTuple):
    requests: int
    rate: float
    p99_ms: float
    cpu_us: float  # a request


CASES = {
    "memory-8k": Case("/keep/8k", 1000, 256, {"Squid": 1.5, "nginx": 1.0}),
    "memory-1m": Case("/keep/1m", 32, 256, {"Squid": 3.0}),
    "disk-8k": Case("/keep/8k", 1000, 0, {"Squid": 1.5}),
    "disk-1m": Case("/keep/1m", 32, 0, {}),
    "miss-stored": Case("/keep/8k", 0, 256, {"Squid": 0.7}),
    "miss-relayed": Case("/pass/8k", 0, 256, {"Squid": 1.1}),
    "ranges-disk": Case("/keep/64m", 2, 64, {"nginx": 0.8}),  # no slice enters the memory front
    "ranges-cold": Case("/keep/64m", 0, 64, {"nginx": 0.7}),
}

WRK_SCRIPT = """
local rest = " HTTP/1.1\\r\\nHost: localhost\\r\\nUser-Agent: wrk\\r\\nAccept: */*\\r\\n"
local count, prefix, objects, ranges = 0, "", 0, 0
function init(args) prefix, objects, ranges = args[1], tonumber(args[2]), tonumber(args[3]) end
function request()
  count = count + 1
  local number, range = count, ""
  if ranges > 0 then
    local start = count % ranges * 2^20
    number = math.floor(count / ranges)
    range = string.format("Range: bytes=%d-%d\\r\\n", start, start + 2^20 - 1)
  end
  return "GET " .. prefix .. (objects > 0 and number % objects or number) .. rest .. range .. "\\r\\n"
end
function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests": %d, "bytes": %.0f, "us": %d, "errors": %d, "p99_us": %d}',
    summary.requests, summary.bytes, summary.duration,
    e.connect + e.read + e.write + e.status, latency:percentile(99)))
end
"""


def origin(folder: Path) -> list[str]:
    for name, size in SIZES.items():
        (folder / name).write_bytes(os.urandom(size))
    locations = "".join(
        f'location /{kind}/{name}/ {{ add_header Cache-Control "{rule}"; try_files /{name} =404; }}'
        for kind, rule in (("keep", "max-age=86400"), ("pass", "no-store"))
        for name in SIZES
    )
    return servers.nginx(
        folder,
        "origin",
        f"access_log off; open_file_cache max=10; server {{ listen 127.0.0.1:{servers.ORIGIN_PORT}; "
        f"root {folder}; location = /count {{ stub_status; }} {locations} }}",
    )


def get(port: int, path: str, by_range: bool = False) -> bytes:
    headers = {"Host": "localhost"} | ({"Range": "bytes=0-"} if by_range else {})
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as reply:
        return bytes(reply.read())


def origin_requests() -> int:
    return int(get(servers.ORIGIN_PORT, "/count").splitlines()[2].split()[2])


def cpu_seconds(process: psutil.Process) -> float:
    return sum(sum(member.cpu_times()[:2]) for member in [process, *process.children(recursive=True)])


def resident_mb(process: psutil.Process) -> float:
    return sum(member.memory_info().rss for member in [process, *process.children(recursive=True)]) / 1e6


@contextlib.contextmanager
def proxies(
    folder: Path, memory_mib: int, options: argparse.Namespace, sliced: bool = False
) -> Iterator[dict[str, psutil.Process]]:
    server_core, load_core = options.cores
    commands = {"cachebed": servers.cachebed(folder, PORTS["cachebed"], memory_mib)}
    if options.against:
        other = servers.cachebed(folder, PORTS["other"], memory_mib, "other")
        commands["other"] = ["env", "-C", str(options.against), *other]
    elif sliced:  # Squid stores no ranges
        commands["nginx"] = servers.nginx_cache(folder, PORTS["nginx"], sliced)
    else:
        commands["squid-aufs"] = servers.squid(folder, PORTS["squid-aufs"], memory_mib, "aufs")
        commands["squid-ufs"] = servers.squid(folder, PORTS["squid-ufs"], memory_mib, "ufs")
        commands["nginx"] = servers.nginx_cache(folder, PORTS["nginx"])
    with contextlib.ExitStack() as stack:
        stack.enter_context(servers.running(origin(folder), servers.ORIGIN_PORT, folder, load_core))
        yield {
            name: stack.enter_context(servers.running(command, PORTS[name], folder, server_core))
            for name, command in commands.items()
        }


def measure(
    name: str, process: psutil.Process, case: Case, script: Path, options: argparse.Namespace
) -> Turn:
    prefix = f"{case.path}/" if case.objects else f"{case.path}/{time.monotonic_ns()}-"
    wrk = [
        "taskset",
        "-c",
        str(options.cores[1]),
        "wrk",
        "-t1",
        f"-c{options.connections}",
        f"-d{options.seconds}s",
    ]
    wrk += [
        "-s",
        str(script),
        f"http://127.0.0.1:{PORTS[name]}",
        "--",
        prefix,
        str(case.objects),
        str(case.ranges),
    ]
    os.sync()  # or this server would pay for the last one's writes
    fetched, cpu = origin_requests(), cpu_seconds(process)
    run = json.loads(subprocess.run(wrk, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
    settle(process)
    fetched, cpu = origin_requests() - fetched, cpu_seconds(process) - cpu
    miss_share = fetched / run["requests"]
    whole = run["bytes"] >= run["requests"] * min(MiB, SIZES[case.file])
    if run["errors"] or not whole or (miss_share > 0.02 if case.objects else miss_share < 0.98):
        sys.exit(f"invalid run of {name}: {run}, with {fetched} requests at the origin")
    count = run["requests"]
    return Turn(count, count / run["us"] * 1e6, run["p99_us"] / 1000, cpu / count * 1e6)


def settle(process: psutil.Process) -> None:
    """Wait out the work that a server has put off, such as writing files."""
    for _ in range(100):
        before = cpu_seconds(process)
        time.sleep(0.1)
        if cpu_seconds(process) - before < 0.015:
            return


def run_case(title: str, options: argparse.Namespace) -> str:
    case = CASES[title]
    with servers.scratch() as folder, proxies(folder, case.memory_mib, options, case.ranges > 0) as processes:
        script = folder / "wrk.lua"
        script.write_text(WRK_SCRIPT)
        body = (folder / case.file).read_bytes()
        for name in processes:
            if any(
                get(PORTS[name], f"{case.path}/{number}", case.ranges > 0) != body
                for number in range(max(1, case.objects))
            ):
                sys.exit(f"{name} sent a wrong body")
            settle(processes[name])
        rounds = [
            {name: measure(name, process, case, script, options) for name, process in processes.items()}
            for _ in range(options.rounds)
        ]
        if title == "miss-stored":
            files = {name: sum(path.is_file() for path in (folder / name).rglob("*")) for name in processes}
            shares = {name: files[name] / sum(one[name].requests for one in rounds) for name in processes}
            title += " (files a request: " + ", ".join(f"{share:.2f}" for share in shares.values()) + ")"
    cells = []
    for name in chain(["cachebed"], *rivals(options).values()):
        if name not in processes:
            cells.append("")
            continue
        _, rate, p99, cpu = map(statistics.median, zip(*(one[name] for one in rounds), strict=True))
        cells.append(f"{rate:,.0f} ({p99:.0f} ms, {cpu:.0f} µs)")
    for names in rivals(options).values():
        if names[0] not in processes:
            cells.append("")
            continue
        rival = max(names, key=lambda name: statistics.median(one[name].rate for one in rounds))
        ratios = sorted(one["cachebed"].rate / one[rival].rate for one in rounds)
        cells.append(f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    targets = {"other": 0.95} if options.against else case.targets
    cells.append(", ".join(f"{ratio} of {rival}" for rival, ratio in targets.items()))
    return f"| {title} | {' | '.join(cells)} |"


def rivals(options: argparse.Namespace) -> dict[str, list[str]]:
    """Of each rival's set-ups, the fastest counts."""
    return (
        {"other": ["other"]}
        if options.against
        else {"Squid": ["squid-aufs", "squid-ufs"], "nginx": ["nginx"]}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="repeatable (all)")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seconds", type=int, default=1)
    parser.add_argument("--connections", type=int, default=32)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="compare with the cachebed there")
    options = parser.parse_args()
    options.cores = sorted(os.sched_getaffinity(0))[:2]
    if len(options.cores) < 2:
        sys.exit("the benchmark needs two cores")
    servers.require("wrk", "squid", "nginx", "taskset", "unshare", "ip")
    servers.isolate("benchmarks.proxy")

    with servers.scratch() as folder, proxies(folder, 256, options) as processes:
        print(
            "Idle:", ", ".join(f"{name} {resident_mb(process):.0f} MB" for name, process in processes.items())
        )
    print("Requests a second (99th percentile, CPU a request):\n")
    columns = ["case", *processes, *(f"cachebed / {rival}" for rival in rivals(options)), "target"]
    print(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")
    for title in options.case or CASES:
        print(run_case(title, options), flush=True)


if __name__ == "__main__":
    main()
