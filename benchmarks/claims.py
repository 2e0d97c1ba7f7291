"""Writes docs/claims.md, its charts, and the papers' rows in the README.

    python -m benchmarks.claims [RESULT]...

Each RESULT is a folder of `cachebed reproduce --scale paper`. Its figures replace those in docs/claims/.
"""

import re
import sys
from pathlib import Path

import msgspec

from cachebed.papers.case import Case
from cachebed.papers.evidence import Evidence
from cachebed.papers.page import TITLE, overview, paper_section
from cachebed.papers.registry import NAMES, paper_named
from cachebed.report.markdown import anchor_of, render_markdown
from cachebed.report.page import Page, Section
from cachebed.results.folder import read_stored
from cachebed.results.records import EVIDENCE, PAPERS

ROOT = Path(__file__).parents[1]
KEPT = ROOT / "docs/claims"
LEAD = (
    "cachebed builds the systems of five papers, which only simulated them. This page repeats each paper's "
    "experiments, and sets its claims beside our figures.",
    "[`cachebed reproduce --scale paper`](reference/commands.md#reproduce) makes the runs, and "
    "`python -m benchmarks.claims` writes this page from them. "
    "Each seed's figures are in [claims/](claims/).",
)
_IN_README = re.compile(r"(?<=<!-- claims -->\n).*?(?=<!-- /claims -->)", re.DOTALL)


def kept_cases() -> list[Case]:
    return [Case(paper_named(name), read_stored(KEPT, f"{name}.json", Evidence)) for name in NAMES]


def manual(cases: list[Case]) -> dict[Path, bytes]:
    sections = [Section("Findings", overview(cases)), *map(paper_section, cases)]
    written = render_markdown("claims", Page(TITLE, "", sections), LEAD)
    files = {ROOT / "docs" / name: data for name, data in written.items()}
    rows = ["| paper | what we measure | its claims |", "|---|---|---|", *map(_row, cases), ""]
    readme = _IN_README.sub(lambda _: "\n".join(rows), (ROOT / "README.md").read_text())
    return files | {ROOT / "README.md": readme.encode()}


def _row(case: Case) -> str:
    title, counts = case.paper.title, case.counts()
    tally = f"{counts['holds']} hold, {counts['fails']} fail, {counts['unclear']} unclear"
    if misses := case.unclear_misses():
        tally += f" ({misses} of those miss at the settings that we chose)"
    return f"| [{title}](docs/claims.md#{anchor_of(title)}) | {case.headline} | {tally} |"


def main() -> None:
    KEPT.mkdir(exist_ok=True)
    for result in map(Path, sys.argv[1:]):
        for file in (result / PAPERS).glob(f"*/{EVIDENCE}"):
            evidence = read_stored(file.parent, EVIDENCE, Evidence)
            # A line for each arm: short enough to keep, and a new run makes a readable difference.
            text = msgspec.json.encode(evidence).replace(b'},"', b'},\n"')
            (KEPT / f"{file.parent.name}.json").write_bytes(text + b"\n")
    for chart in KEPT.glob("*.svg"):
        chart.unlink()
    for path, data in manual(kept_cases()).items():
        path.write_bytes(data)


if __name__ == "__main__":
    main()
