"""The tutorial, done as it is written."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from cachebed.engines.mininet.isolation import lab_environment
from tests.support.labs import CACHEBED, summary_of

TUTORIAL = (Path(__file__).parents[2] / "docs/guides/tutorial.md").read_text()


@pytest.fixture
def follow(tmp_path):
    for name, source in re.findall(r"`(\w+\.py)`:\n\n```python\n(.*?)```", TUTORIAL, re.DOTALL):
        (tmp_path / name).write_text(source)
    (tmp_path / "lab").write_text(f'#!/bin/sh\nexec {shlex.join(CACHEBED)} "$@"\n')
    (tmp_path / "lab").chmod(0o755)

    def follow(block, more):
        script = re.findall(r"```sh\n(.*?)\n```", TUTORIAL, re.DOTALL)[block]
        options = {"cwd": tmp_path, "env": lab_environment(), "capture_output": True, "text": True}
        return subprocess.run(["sh", "-ec", f"{script} {more}"], **options)

    return follow


def test_the_policy_beats_lru_in_the_simulator(follow):
    done = follow(0, "--json")
    assert done.returncode == 0, done.stderr
    lru, thrifty = json.loads(done.stdout)
    assert thrifty["hit_ratio"] > lru["hit_ratio"]


@pytest.mark.lab
@pytest.mark.untimed
def test_the_scenario_runs_the_policy(follow, tmp_path):
    done = follow(1, "--set duration=5s")
    assert done.returncode in (0, 3), done.stderr
    summary = summary_of(tmp_path / "results/race")
    assert [arm["errors"] for arm in summary["arms"].values()] == [0, 0]
    assert summary["arms"]["thrifty"]["faults"][0]["kind"] == "degrade"
    assert summary["claims"][0]["measured"] > 0
