"""The manual against the tree: its links lead somewhere, and it leaves out nothing public."""

import re
from pathlib import Path

import pytest

import cachebed
from benchmarks import reference
from benchmarks.reference import commands, extending, scenarios
from cachebed import charts, live, node, search
from cachebed.scenario.script import bundled

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
INDEX = ROOT / "docs/README.md"
SECTIONS = [*scenarios.SECTIONS, *extending.SECTIONS]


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


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_generated_page_is_what_the_code_gives(name):
    assert (reference.FOLDER / name).read_text() == reference.text_of(name), (
        "run python -m benchmarks.reference"
    )


def test_every_public_name_has_an_entry():
    entries = [entry for section in SECTIONS for entry in section.entries]
    modules = (cachebed, charts, node, live, search)
    public = [(name, getattr(module, name)) for module in modules for name in module.__all__]
    assert [name for name, each in public if each not in entries] == []


def test_every_argument_is_explained_but_for_a_few_internal_ones():
    partly = {entry.__name__ for each in SECTIONS for entry in each.entries if each.unexplained(entry)}
    never_called = {"Settings", "Setting", "Load", "Site", "CacheNode", "RankedPolicy"}
    assert partly - never_called == {"Claim", "Service", "Metric", "Table", "Line", "bar_chart"}


def test_every_flag_has_help():
    rows = commands.rows_by_command()
    assert {"run", "proxy", "origin", "tulip join"} <= rows.keys()
    assert [(name, flag) for name, each in rows.items() for flag, text in each if not text] == []
