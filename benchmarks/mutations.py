"""Does the search find bugs? Each case takes one safeguard out of a copy of the code, and searches that copy.

python -m benchmarks.mutations [CASE]...
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
MOST_TIMELINES = 150


class Mutation(NamedTuple):
    arm: str
    file: str
    line: str
    instead: str


CASES = {
    "file-stays": Mutation(
        "proxy", "nodes/store/local.py", "partial(self.directory.remove, record.number)", "int"
    ),
    "overtaken-fetch": Mutation(
        "proxy", "nodes/proxy/passing.py", "self._flights.outdate(url, but=self)", "pass"
    ),
    "no-invalidation_log": Mutation(
        "cluster",
        "nodes/station/web/entries.py",
        "return stamp < self._invalidation_log.floor(sha1(url))",
        "return False",
    ),
    "proxy-not-told": Mutation(
        "cluster-fall-back", "nodes/station/web/central.py", "await self._catch_up(set(written.keys))", "pass"
    ),
    "rings-stay-apart": Mutation(
        "stations", "nodes/station/pastry/ring.py", "self._seek_other_rings(beat)", "pass"
    ),
    "no-catch-up": Mutation(
        "mesh-tight", "nodes/mesh/purging.py", "neighbours.history = self._history", "pass"
    ),
    "hits-before-purges": Mutation(
        "mesh-tight", "nodes/mesh/purging.py", "self._heard_from(sender)", "self._behind_until = 0.0"
    ),
    "slices-of-any-version": Mutation(
        "proxy",
        "nodes/proxy/slices/file.py",
        "return fields.get(self._validator), fields",
        "return None, fields",
    ),
    "no-revalidation": Mutation(
        "tulip", "nodes/tulip/array/revalidation.py", "return requested_at <= self.until or", "return"
    ),
    "pause-unnoticed": Mutation(
        "tulip",
        "nodes/tulip/array/membership.py",
        "if now - self._ticked + self._known_suspended_s - before > self.dead_after / 2:",
        "if False:",
    ),
}


def copy_without(cut: Mutation, folder: Path) -> None:
    for package in ("cachebed", "nodes", "scenarios", "topologies"):
        shutil.copytree(ROOT / package, folder / package)
    text = (folder / cut.file).read_text()
    if text.count(cut.line) != 1:
        raise SystemExit(f"{cut.file} no longer has just one `{cut.line}`")
    (folder / cut.file).write_text(text.replace(cut.line, cut.instead))


def cachebed_in(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    command, environment = [sys.executable, "-m", "cachebed"], os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run([*command, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


def main() -> int:
    print("| taken out | arm | timelines to the first failure | kind | faults once shrunk |")
    print("|---|---|---|---|---|")
    missed = 0
    for name in sys.argv[1:] or CASES:
        cut = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            copy_without(cut, Path(folder))
            flags = [f"--arm={cut.arm}", f"--timelines={MOST_TIMELINES}", "--first"]
            said = cachebed_in(Path(folder), "search", *flags)
        if found := re.match(r"[\w-]+-(\d+): ([^:]+):", said.stdout):
            faults = ", ".join(re.findall(r"^ {8}(\w+)\(", said.stdout, re.MULTILINE)) or "none"
            print(f"| {name} | `{cut.arm}` | {found[1]} | {found[2]} | {faults} |", flush=True)
        else:
            missed += 1
            print(f"| {name} | `{cut.arm}` | {(said.stdout or said.stderr).strip()} | | |", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
