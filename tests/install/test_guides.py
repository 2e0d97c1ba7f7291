"""Each page's commands in order, made short, as far as they run in virtual time. It takes some minutes."""

import re

import pytest

from tests.docs.guides import PAGES, can_run, commands, furnish, lab, shortened


@pytest.fixture(autouse=True)
def _in_a_readers_folder(tmp_path, monkeypatch):
    furnish(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if any(map(can_run, commands(page)))])
def test_the_commands_run(page):
    for words in filter(can_run, commands(page)):
        assert lab(shortened(words)) == 0, words


def test_the_first_run_prints_what_its_guide_shows(capsys):
    assert lab(commands("first-run")[0]) == 0
    shown = re.search(r"```\n(Claims.*?)```", PAGES["first-run"], re.DOTALL)[1]
    printed = capsys.readouterr().out.splitlines()
    assert [line for line in shown.splitlines() if line not in printed] == []
