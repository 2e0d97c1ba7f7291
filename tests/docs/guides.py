"""The commands that the README and the guides give, and a folder in which a reader would type them."""

import re
import shlex
import subprocess
from pathlib import Path
from random import Random

from cachebed.cli.app import run_app
from cachebed.cli.main import NODE_COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = {page.stem: page.read_text() for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/guides/*.md")))}

_ENDS_ALONE = {"run", "list", "compare", "trace", "simulate", "advise", "search"}
_NEEDS_MININET = {"squid", "squid-carp", "nginx", "varnish"}
# By command, or by the scenario of a run. Given last, these flags override the page's.
_SHORTER = {
    "advise": "--stretch 5s --repeat 2 --choices-only",
    "search": "--timelines 1",
    "bufferbloat": "--set duration=8s",
    "campus": "--set duration=4s",
    "churn": "--set duration=8s --set clients=6 --set rate=10",
    "congestion": "--set duration=8s --set steps=4",
    "mesh-failure": "--set side=3 --set rate=10",
    "proxy-failure": "--set duration=15s --set outage=1s --set rate=20",
    "race.py": "--set duration=4s",
    "retry-storm": "--set watch=6s --set pages=5 --arm retries",
    "siblings.py": "--set duration=4s",
    "tulip-failure": "--set duration=16s --set outage=2s --arm tulip",
    "update-day": "--scale quick --set size=1MB --set laptops=4",
}


def commands(page: str) -> list[list[str]]:
    """The arguments of each `./lab`, in a block or within a sentence. Incomplete ones are left out."""
    text = PAGES[page].replace("\\\n", " ")
    found = (shlex.split(line, comments=True) for line in re.findall(r'\./lab ([^`"\n]+)', text))
    return [words for words in found if words != ["run"] and not {"ARGS", "SCENARIO"} & set(words)]


def furnish(folder: Path) -> None:
    """With every file that a page has its reader save or make, the homework, and a log of the reader's."""
    for text in PAGES.values():
        for name, source in re.findall(r"`(\w+\.py)`:\n\n```python\n(.*?)```", text, re.DOTALL):
            (folder / name).write_text(source)
        for line in re.findall(r"^awk .*", text, re.MULTILINE):
            subprocess.run(line, shell=True, check=True, cwd=folder)
    (folder / "docs").symlink_to(ROOT / "docs")
    random, lines = Random(1), []
    for second in range(1500):
        page = int(300 * random.random() ** 2)
        client, url = f"10.0.0.{random.randint(1, 8)}", f"http://site{page % 5}.example/{page}"
        reply = f"TCP_MISS/200 {2000 + 97 * page} GET {url} - HIER_DIRECT/192.0.2.1 text/html"
        lines.append(f"{1_700_000_000 + second}.000 120 {client} {reply}\n")
    (folder / "access.log").write_text("".join(lines))


def can_run(words: list[str]) -> bool:
    """In virtual time, on this machine alone."""
    return "--dry-run" in words or (
        words[0] in _ENDS_ALONE and not {"--workers", *_NEEDS_MININET} & set(words)
    )


def shortened(words: list[str]) -> list[str]:
    if words[0] != "run":
        return words + _SHORTER.get(words[0], "").split()
    more = f"--engine virtual {_SHORTER.get(words[1], '')}" + " --repeat 2" * ("--repeat" in words)
    return words + more.split()


def lab(words: list[str]) -> int:
    """In this process, which saves a second for each command."""
    return run_app(words, NODE_COMMANDS)
