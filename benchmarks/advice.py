"""Whether `cachebed advise` is right where the answer is plain.

    python -m benchmarks.advice DIR [CASE...] [--logs N] [--jobs N]

Each case is a made-up log of 4 minutes from 20 clients, behind 4 Mbit/s and 40 ms, with a cache of 4 MiB.
It is drawn N times, and each draw gets advice from five seeds. What DIR has already is not run again.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

NETWORK = ["--uplink", "4Mbit", "--delay", "40ms", "--disk", "4MiB"]
MORE_FLAGS = {"longer-queue": ["--queue", "2s"]}
SECONDS, CLIENTS, LINK = 240, 20, 500_000  # the last in bytes a second
KIB, MIB = 2**10, 2**20


class Line(NamedTuple):
    at_s: float
    name: str  # a tunnel has none
    size: int
    took_s: float = 0.1


def times(random: Random, per_s: float) -> list[float]:
    return [random.random() * SECONDS for _ in range(round(per_s * SECONDS))]


def new_pages(random: Random, per_s: float, size: int) -> Iterator[Line]:
    return (Line(at_s, f"new{n}", size) for n, at_s in enumerate(times(random, per_s)))


def working_set(random: Random) -> Iterator[Line]:
    """5 MiB of objects, all equally popular."""
    return (Line(at_s, f"page{random.randrange(80)}", 64 * KIB) for at_s in times(random, 8))


def full_link(random: Random) -> Iterator[Line]:
    """Nothing repeats, and the load is 110% of the link."""
    return new_pages(random, 1.1 * LINK / (64 * KIB), 64 * KIB)


def shared_files(random: Random) -> Iterator[Line]:
    """Six files of 2 MiB, each asked for again and again."""
    return (Line(at_s, f"file{random.randrange(6)}", 2 * MIB) for at_s in times(random, 0.25))


def long_queue(random: Random) -> Iterator[Line]:
    """Every 30 s, three downloads fill the link for 19 s, while people open small pages."""
    yield from (Line(30 * (n // 3) + random.random(), f"file{n}", 3 * MIB) for n in range(3 * SECONDS // 30))
    yield from new_pages(random, 4, 4 * KIB)


def idle_link(random: Random) -> Iterator[Line]:
    """Small pages take 4% of the link. Half of them are among 50 that repeat."""
    yield from new_pages(random, 1.25, 8 * KIB)
    yield from (Line(at_s, f"page{random.randrange(50)}", 8 * KIB) for at_s in times(random, 1.25))


def tunnels(random: Random) -> Iterator[Line]:
    """Nothing but HTTPS, at half of the link."""
    return (Line(at_s, "", LINK // 4, 5.0) for at_s in times(random, 2))


CASES: dict[str, tuple[Callable[[Random], Iterator[Line]], set[str]]] = {
    "working-set": (working_set, {"bigger-disk"}),
    "full-link": (full_link, {"faster-link"}),
    "shared-files": (shared_files, {"peers", "bigger-disk"}),
    "long-queue": (long_queue, {"codel"}),
    "longer-queue": (long_queue, {"codel"}),  # added once long-queue had proved a close call
    "idle-link": (idle_link, {"nothing"}),
    "tunnels": (tunnels, {"nothing", "faster-link", "codel"}),  # anything but a cache
}


def log_text(case: str, seed: int) -> str:
    random, text = Random(f"{case.replace('longer', 'long')}/{seed}"), []
    for at_s, name, size, took_s in sorted(CASES[case][0](random), key=lambda each: each.at_s + each.took_s):
        what = (
            f"TCP_MISS/200 {size} GET http://www.test/{name}"
            if name
            else f"TCP_TUNNEL/200 {size} CONNECT a.test:443"
        )
        client = f"10.0.0.{1 + random.randrange(CLIENTS)}"
        text.append(
            f"{1.7e9 + at_s + took_s:.3f} {took_s * 1000:.0f} {client} {what} - HIER_DIRECT/192.0.2.1 -\n"
        )
    return "".join(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--logs", type=int, default=5)
    parser.add_argument("--jobs")
    options, wrong = parser.parse_args(), 0
    options.folder.mkdir(parents=True, exist_ok=True)
    for case in options.cases:
        for seed in range(1, options.logs + 1):
            log, out = options.folder / f"{case}-{seed}.log", options.folder / f"{case}-{seed}"
            if not out.exists():
                log.write_text(log_text(case, seed))
                flags = [
                    *NETWORK,
                    *MORE_FLAGS.get(case, ()),
                    "--stretch",
                    "30s",
                    "--choices-only",
                    *["--jobs", options.jobs] * bool(options.jobs),
                ]
                command = [sys.executable, "-m", "cachebed", "advise", log, *flags, "--out", out]
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            advice = json.loads((out / "advice.json").read_text())
            is_right = advice["recommended"] in CASES[case][1]
            is_right &= ("HTTPS" in advice["sentences"][0]) == (case == "tunnels")
            wrong += not is_right
            verdict = "right" if is_right else "WRONG"
            print(f"{case}, log {seed}: {advice['recommended']}, {verdict}; {advice['ranking']}", flush=True)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
