"""The tutorial's cache system, built from its page alone and outside the package."""

import ast
import re
from pathlib import Path

import pytest

import cachebed.charts
import cachebed.node
from tests.support.labs import cachebed as run_cachebed
from tests.support.labs import summary_of

PAGE = (Path(__file__).parents[2] / "docs/guides/own-system.md").read_text()
FILES = dict(re.findall(r"`(\w+\.py)`:\n\n```python\n(.*?)```", PAGE, re.DOTALL))
PUBLIC = {module.__name__: module.__all__ for module in (cachebed, cachebed.charts, cachebed.node)}


def test_it_imports_public_names_alone():
    ours = [
        (statement.module, each.name)
        for source in FILES.values()
        for statement in ast.walk(ast.parse(source))
        if isinstance(statement, ast.ImportFrom) and re.match("cachebed|nodes|topologies", statement.module)
        for each in statement.names
    ]
    assert len(FILES) == 3 and ours
    assert [(module, name) for module, name in ours if name not in PUBLIC.get(module, ())] == []


@pytest.mark.parametrize("engine", [pytest.param("mininet", marks=pytest.mark.lab), "virtual"])
def test_digests_borrow_as_the_mesh_does_and_survive_a_kill(tmp_path, engine):
    for name, source in FILES.items():
        (tmp_path / name).write_text(source)
    arguments = re.search(r"^\./lab (run siblings.*)", PAGE, re.MULTILINE)[1].split()
    arguments.append(f"--engine={engine}")
    done = run_cachebed(*arguments, "--set=duration=5s", "--arm=mesh", "--arm=digests", cwd=tmp_path)
    assert done.returncode in (0, 3), done.stderr
    summary = summary_of(tmp_path / "results/siblings")
    digests = summary["arms"]["digests"]
    assert (digests["errors"], digests["violations"]) == (0, 0)
    assert digests["faults"][0]["retried"] > 0
    assert digests["borrowed"] > 0.05 and summary["claims"][0]["measured"] > 0.6
    assert digests["asked_in_vain"] < 0.5
    assert f"In digests, another cache answered {digests['borrowed']:.0%}" in " ".join(done.stdout.split())
