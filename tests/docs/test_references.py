"""The manual against the tree: its links lead somewhere, and it leaves out nothing public."""

import re
from pathlib import Path

import pytest

from benchmarks import reference
from cachebed.scenario.script import bundled

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
INDEX = ROOT / "docs/README.md"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(page):
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    linked = {(INDEX.parent / path).resolve() for path, _ in links(INDEX)}
    due = [page for page in PAGES[1:] if page != INDEX and page.parent.name != "claims"]
    assert [page.name for page in due if page.resolve() not in linked] == []


def test_the_manual_names_every_scenario():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in bundled() if not re.search(rf"`{name}`|(run|live) {name}\s", manual)] == []


def test_the_list_of_metrics_is_what_the_tables_give():
    assert reference.PAGE.read_text() == reference.page(), "run python -m benchmarks.reference"
