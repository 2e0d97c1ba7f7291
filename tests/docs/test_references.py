"""The manual against the tree: its links lead somewhere, and it leaves out nothing public."""

import re
from pathlib import Path

import pytest

import cachebed
from benchmarks import reference
from cachebed.scenario.script import bundled
from tests.support.labs import cachebed as run_cachebed

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page_and_scenario():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []
    assert [name for name in bundled() if f"`{name}`" not in readme] == []


def test_every_public_name_is_in_the_reference():
    page = (ROOT / "docs/reference/scenarios.md").read_text()
    assert [name for name in cachebed.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_list_of_metrics_is_what_the_tables_give():
    assert reference.PAGE.read_text() == reference.page(), "run python -m benchmarks.reference"


@pytest.mark.parametrize(
    ("command", "pages"),
    [
        ("run", ["commands"]),
        ("search", ["search"]),
        ("simulate", ["simulate"]),
        ("proxy", ["proxy", "client-cluster"]),
        ("station", ["proxy", "peers", "client-cluster"]),
        ("mesh", ["proxy", "peers", "mesh"]),
        ("tulip", ["proxy", "peers", "tulip"]),
    ],
)
def test_every_flag_is_documented(command, pages):
    manual = "".join(page.read_text() for page in PAGES if page.stem in pages)
    flags = set(re.findall(r"^ +(--[a-z-]+)", run_cachebed(command, "--help").stdout, re.MULTILINE)) - {
        "--help"
    }
    assert flags and sorted(flag for flag in flags if flag not in manual) == []
