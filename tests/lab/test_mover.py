"""Records reach the result folder whole, whatever happens to it, to them or to the mover."""

import shutil
import sys

import psutil
import pytest

from cachebed import Arm, Campus, Direct, Load, Scenario, Web, Workload
from cachebed.engines import mover
from cachebed.engines.session import Program, open_session
from cachebed.scenario.planning import prepare
from nodes.errors import RunError
from tests.lab.test_endings import wait_until

# A lab that writes one log, and rewrites it when its lifeline ends.
LAB = """
import os, pathlib, sys
log = pathlib.Path(sys.argv[1], "logs", "node.log")
log.write_text("the first words")
os.read(int(sys.argv[3]), 1)
log.write_text("the last")
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("CACHEBED_SCRATCH", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def run_lab(folder, meanwhile):
    workload = Workload(Web(pages=2), Load.steady(1, 2))
    scenario = Scenario(topology=Campus(1), workload=workload, arms=[Arm("direct", Direct())])
    arm = prepare(scenario, scenario.arms[0], workload, workload.schedule(1), 1)
    log = folder / "logs" / "node.log"
    with open_session(arm, folder, Program([sys.executable, "-c", LAB], {})):
        wait_until(lambda: log.exists() and log.read_text() == "the first words")
        meanwhile()


def kill_the_mover():
    [process] = [child for child in psutil.Process().children() if mover.__file__ in cmdline(child)]
    process.kill()


def cmdline(process):
    return [] if process.status() == psutil.STATUS_ZOMBIE else process.cmdline()


@pytest.mark.parametrize("meanwhile", [lambda: None, kill_the_mover])
def test_a_file_arrives_as_it_was_last_written(tmp_path, scratch, meanwhile):
    run_lab(tmp_path / "arm", meanwhile)
    assert (tmp_path / "arm/logs/node.log").read_text() == "the last"
    assert not list(scratch.iterdir())


def test_records_follow_a_folder_that_is_set_aside(tmp_path, scratch):
    run_lab(tmp_path / "arm", lambda: (tmp_path / "arm").rename(tmp_path / "aside"))
    assert (tmp_path / "aside/logs/node.log").read_text() == "the last"
    assert not (tmp_path / "arm").exists()


def test_a_deleted_result_leaves_nothing(tmp_path, scratch):
    run_lab(tmp_path / "arm", lambda: shutil.rmtree(tmp_path / "arm"))
    assert not (tmp_path / "arm").exists() and not list(scratch.iterdir())


def test_records_that_cannot_be_written_are_kept_and_named(tmp_path, scratch):
    def block():
        shutil.rmtree(tmp_path / "arm/logs")
        (tmp_path / "arm/logs").touch()

    with pytest.raises(RunError, match="cannot write") as raised:
        run_lab(tmp_path / "arm", block)
    [kept] = scratch.iterdir()
    assert str(kept) in str(raised.value) and (kept / "logs/node.log").read_text() == "the last"


def test_the_events_wait_for_the_logs(tmp_path):
    """Or a result could look finished, and lack records."""
    source, target = tmp_path / "source", tmp_path / "target"
    (source / "logs").mkdir(parents=True)
    (target / "logs/node.log").mkdir(parents=True)
    for name in ("events.jsonl", "logs/node.log"):
        (source / name).write_text("a line\n")
    with pytest.raises(IsADirectoryError):
        mover.copy_growth(source, target, {})
    assert not (target / "events.jsonl").exists()
