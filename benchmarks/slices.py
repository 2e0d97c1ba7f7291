"""What caching ranges in slices costs: memory under a crowd, and extra bytes for sparse reads.

    python -m benchmarks.slices memory        # 50 clients of a 1 GB file
    python -m benchmarks.slices sparse LOG    # the ranges of an access log, such as LanCache's

cachebed, with its default flags, and nginx, with its slice module, take turns before one origin.
The origin's log counts the bytes that it sent.
"""

import argparse
import contextlib
import http.client
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks import servers
from cachebed.traces import read_trace

PORTS = {"cachebed": 8001, "nginx": 8004}
MiB, GB, CLIENTS = 2**20, 10**9, 50

Read = tuple[str, int, int | None]  # a path, and a span of it; with no end, the whole is asked for


def make_file(folder: Path, name: str, size: int) -> None:
    """All holes, which cost the disk nothing."""
    with (folder / name).open("wb") as file:
        file.truncate(size)


@contextlib.contextmanager
def proxy(name: str, files: Path) -> Iterator[tuple[psutil.Process, Path]]:
    """An empty cache, and its origin's log."""
    with servers.scratch() as folder:
        log = folder / "origin.log"
        origin = servers.nginx(
            folder,
            "origin",
            f"log_format sent $body_bytes_sent; access_log {log} sent; "
            f"server {{ listen 127.0.0.1:{servers.ORIGIN_PORT}; root {files}; expires 1d; }}",
        )
        if name == "nginx":
            command = servers.nginx_cache(folder, PORTS[name], sliced=True)
        else:
            command = servers.cachebed(folder, PORTS[name], 64)
        with (
            servers.running(origin, servers.ORIGIN_PORT, folder),
            servers.running(command, PORTS[name], folder) as process,
        ):
            yield process, log


def read(name: str, reads: list[Read]) -> int:
    """The bytes that one client gets."""
    count, buffer = 0, bytearray(MiB)
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", PORTS[name], timeout=120)) as connection:
        for path, start, stop in reads:
            headers = {} if stop is None else {"Range": f"bytes={start}-{stop - 1}"}
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            length = sum(iter(lambda: response.readinto(buffer), 0))  # noqa: B023
            if response.status != (200 if stop is None else 206) or stop not in (None, start + length):
                sys.exit(f"{name} answered {response.status}, with {length} bytes, for {path} {headers}")
            count += length
    return count


def sent(log: Path) -> int:
    return sum(map(int, log.read_text().split()))


def peak_mb(process: psutil.Process) -> float:
    statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in [process, *process.children()])
    return sum(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses) * 1024 / 1e6


def memory(files: Path, names: list[str], crowds: list[str]) -> None:
    make_file(files, "game", GB)
    share = GB // CLIENTS
    reads: dict[str, list[list[Read]]] = {
        "together": [[("/game", 0, GB)]] * CLIENTS,
        "apart": [[("/game", number * share, (number + 1) * share)] for number in range(CLIENTS)],
    }
    print("| crowd | cache | peak memory, MB | copies from the origin |\n|---|---|---|---|")
    for crowd in crowds:
        for name in names:
            with proxy(name, files) as (process, log), ThreadPoolExecutor(CLIENTS) as pool:
                list(pool.map(read, [name] * CLIENTS, reads[crowd]))
                print(f"| {crowd} | {name} | {peak_mb(process):.0f} | {sent(log) / GB:.2f} |", flush=True)


def sparse(files: Path, names: list[str], logged: Path) -> None:
    """The log lacks the files' sizes. Each is given a slice more than was read, which is the worst case."""
    reads: list[Read] = []
    sizes: dict[str, int] = {}
    for request in read_trace(logged):
        path, start = f"/{request.object_number}", request.start or 0
        stop = None if request.start is None else start + request.size
        reads.append((path, start, stop))
        sizes[path] = max(sizes.get(path, 0), stop + MiB if stop else request.size)
    for path, size in sizes.items():
        make_file(files, path[1:], size)
    print("| cache | requests | bytes asked for | bytes from the origin | ratio |\n|---|---|---|---|---|")
    for name in names:
        with proxy(name, files) as (_, log):
            asked = read(name, reads)
            print(
                f"| {name} | {len(reads):,} | {asked:,} | {sent(log):,} | {sent(log) / asked:.3f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("memory", "sparse"))
    parser.add_argument("log", nargs="?", type=Path)
    parser.add_argument("--cache", choices=PORTS, action="append", help="repeatable (both)")
    parser.add_argument("--crowd", choices=("together", "apart"), action="append", help="repeatable (both)")
    options = parser.parse_args()
    if options.what == "sparse" and not (options.log and options.log.is_file()):
        parser.error("sparse needs a log file")
    servers.require("nginx", "unshare", "ip")
    servers.isolate("benchmarks.slices")
    with servers.scratch() as files:
        if options.what == "memory":
            memory(files, options.cache or list(PORTS), options.crowd or ["together", "apart"])
        else:
            sparse(files, options.cache or list(PORTS), options.log)


if __name__ == "__main__":
    main()
