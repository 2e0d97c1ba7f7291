"""Every command of the README and the guides is checked, and a few are run. tests/install runs the rest."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

import cachebed
import nodes.proxy.__main__ as proxy
from cachebed.cli.app import _build_app
from cachebed.scenario.choices import Choices
from cachebed.scenario.script import load_script
from cachebed.search.subjects import subjects_of
from nodes.errors import UsageError
from tests.docs.guides import PAGES, ROOT, commands, furnish, lab, shortened
from tests.support.labs import summary_of

PARSERS = get_command(_build_app({})).commands
LABS_OWN = re.findall(r"^#   \./lab (\w+)", (ROOT / "lab").read_text(), re.MULTILINE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    furnish(folder := tmp_path_factory.mktemp("reader"))
    return folder


@pytest.fixture(autouse=True)
def _in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(proxy, "run_node", lambda _: 0)  # it reads its flags, and never listens


def check(name, *words):
    """With the real parser. Then the scenario must have the arms, and take the settings."""
    if name == "proxy":
        proxy.main(list(words))
    elif name not in LABS_OWN:
        given = PARSERS[name].make_context(name, list(words)).params
        arms = [given["arm"]] if isinstance(given.get("arm"), str) else given.get("arm") or ()
        if name == "search":
            subjects_of(given["scenario"], arms)
        elif given.get("scenario"):
            script, choices = load_script(given["scenario"]), Choices("", changes=given.get("changes") or ())
            for _, point in choices.sweep() or [({}, choices)]:
                settings = script.settings_type(given.get("scale", "quick"), point.settings())
                script.scenario(settings).chosen_arms(arms)


@pytest.mark.parametrize("page", PAGES)
def test_every_command_is_valid(page):
    assert commands(page)
    for words in commands(page):
        check(*words)


@pytest.mark.parametrize(
    "wrong", ["run campos", "run campus --arm prxy", "live --set link=1Mbit", "proxy --dsk 1"]
)
def test_a_wrong_command_would_show(wrong):
    with pytest.raises(UsageError):
        check(*wrong.split())


def test_the_short_examples_are_valid_python():
    examples = re.findall(r"```python\n([A-Z]\w+\(.*?)```", "".join(PAGES.values()), re.DOTALL)
    examples += re.findall(r"`((?:Users|Sessions|Load\.steady|Browser|Proxy)\(.*?\))`", PAGES["users"])
    assert len(examples) > 10
    for example in examples:
        eval(example, {name: getattr(cachebed, name) for name in cachebed.__all__})


def run(page, *beginnings):
    """The page's first command with each beginning."""
    for beginning in map(str.split, beginnings):
        words = next(each for each in commands(page) if each[: len(beginning)] == beginning)
        assert lab(shortened(words)) == 0


def test_a_first_run_and_a_change(capsys):
    run("first-run", "run campus", "list", "run campus --engine virtual --set", "compare")
    first, faster = (summary_of(f"results/{name}")["arms"] for name in ("first", "faster"))
    assert first["proxy"]["hit_ratio"] > first["direct"]["hit_ratio"] == 0
    assert faster["direct"]["latency_ms"]["mean"] < first["direct"]["latency_ms"]["mean"]
    assert "The run is valid." in capsys.readouterr().out


def test_the_readmes_recovery(capsys):
    run("README", "run proxy-failure")
    warm, cold = summary_of(next(Path("results").glob("proxy-failure*")))["arms"].values()
    assert warm["hit_ratio"] > cold["hit_ratio"] and warm["errors"] == cold["errors"] == 0
    assert "From the kill (proxy)" in capsys.readouterr().out


def test_a_log_is_read_and_simulated(capsys):
    run("logs", "trace", "simulate")
    assert "s3-fifo" in capsys.readouterr().out and Path("sweep/report.html").exists()
