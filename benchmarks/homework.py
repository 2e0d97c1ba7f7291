"""Checks the lesson's homework: each scenario must fail as it stands, and hold with the lesson's answer."""

import re
import tempfile
from pathlib import Path

from tests.support.labs import cachebed, summary_of

DOCS = Path(__file__).parents[1] / "docs"


def answers() -> dict[str, str]:
    """By the name of the file."""
    lesson = (DOCS / "guides" / "lesson.md").read_text()
    return dict(re.findall(r"^\| `(\w+\.py)` \| `--set (\S+)`", lesson, re.MULTILINE))


def holds(script: Path, *changes: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        done = cachebed("run", script, "--engine=virtual", "--out", folder, *changes)
        assert done.returncode == 0, done.stdout + done.stderr
        return all(claim["verdict"] == "holds" for claim in summary_of(folder)["claims"])


def main() -> None:
    wrong = False
    for name, answer in answers().items():
        script = DOCS / "homework" / name
        as_it_stands, answered = holds(script), holds(script, "--set", answer)
        print(f"{name}: holds as it stands: {as_it_stands}; with {answer}: {answered}")
        wrong |= as_it_stands or not answered
    raise SystemExit(wrong)


if __name__ == "__main__":
    main()
