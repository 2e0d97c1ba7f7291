"""`cachebed advise` from end to end. benchmarks/advice.py has the slower cases."""

import json
import shlex
import threading

import pytest

from cachebed.advice.advice import Question, advise
from cachebed.advice.page import advice_page
from cachebed.advice.trials import Measured, Trials
from cachebed.advice.wording import sentences, stress_table
from cachebed.cli.app import run_app
from nodes.errors import UsageError
from tests.advice.logs import NETWORK, KiB, line, lines_of, tunnel
from tests.support.labs import cachebed


def test_a_loop_just_over_the_disk_needs_a_bigger_one(tmp_path, capsys):
    """Four objects of 300 KiB take turns in a cache of 1 MiB. The disk is priced, so a policy cannot win."""
    log, out = tmp_path / "access.log", tmp_path / "advice"
    log.write_text("".join(line(1.3 * n, n % 2, n % 4, 300 * KiB) for n in range(40)))
    flags = "--uplink 8Mbit --delay 40ms --disk 1MiB --stretch 5s --repeat 2 --choices-only --jobs 1"
    done = cachebed("advise", log, *flags.split(), "--cost", "bigger-disk=200", "--out", out)
    assert done.returncode == 0, done.stderr
    advice = json.loads((out / "advice.json").read_text())
    today, bigger = advice["choices"]["today"], advice["choices"]["bigger-disk"]
    assert (advice["recommended"], today["hit_ratio"], bigger["hit_ratio"]) == ("bigger-disk", 0, 1)
    assert today["figures"]["uplink_bytes"]["mean"] == pytest.approx(4 * 300 * KiB, rel=0.08)
    assert bigger["figures"]["uplink_bytes"]["mean"] < KiB
    assert advice["sentences"][0].startswith("Give the cache a bigger disk, 4 MiB in place of 1 MiB")
    assert all(each in done.stdout for each in advice["sentences"])
    assert advice["sentences"][1] in (out / "report.html").read_text()
    assert [
        path for path in out.rglob("*") if path.is_file() and b"secret.example" in path.read_bytes()
    ] == []

    assert run_app([*shlex.split(advice["confirm"])[1:], "--dry-run"], {}) == 0
    assert "bigger-disk" in capsys.readouterr().out
    trials = Trials(out, 1, threading.Event(), lambda *_: None)
    ((dead,),) = trials.run("dead", ["bigger-disk"], ["cache=dies"]).values()
    assert (dead.failed, trials.problems) == (0, []) and dead.uplink_bytes > 300 * KiB


class MadeUp(Trials):
    """Page time grows in step with the people."""

    def run(self, name, arms, changes=(), seeds=1, from_s=0.0):
        growth = int(name.partition("growth-")[2] or 1)
        times = {
            arm: growth * (300 if arm == "faster-link" else 4000 if arm == "codel" else 1000) for arm in arms
        }
        return {arm: [Measured(50, 0, 0, ms, None, 10**6, 0.5, 0)] * seeds for arm, ms in times.items()}


def test_growth_goes_on_while_a_choice_copes_and_https_comes_first(tmp_path):
    lines = lines_of(tmp_path, [tunnel(n, n % 10, 50 * KiB, 3) for n in range(40)])
    advice = advise(
        lines, Question(NETWORK, clients=30), MadeUp(tmp_path, 1, threading.Event(), lambda *_: None)
    )
    copes = {row[0]: row[1] for row in stress_table(advice).rows}
    assert [copes[arm] for arm in ("today", "faster-link", "codel")] == [
        "60 computers, not 120",
        "at least 240 computers",
        "not even 30 computers",
    ]
    assert json.loads((tmp_path / "stretch-4.json").read_text())["scale"] == 12
    advice.sentences = first, second, third = sentences(advice, is_modelled=False)
    assert "100% of your traffic is encrypted" in first and second.startswith("Get a faster link")
    assert "with 30 computers" in third
    assert b"<script>" not in advice_page(advice, "<script>", "cachebed <script>").html()


class Swamped(Trials):
    def run(self, name, arms, changes=(), seeds=1, from_s=0.0):
        return {arm: [Measured(50, 0, 0.8, 30_000, None, 10**6, 1, 0)] * seeds for arm in arms}


def test_time_outs_are_not_called_page_times_and_the_logs_own_hits_are_compared(tmp_path):
    lines = lines_of(tmp_path, [line(n, n % 10, n % 4, KiB) for n in range(40)])
    trials = Swamped(tmp_path, 1, threading.Event(), lambda *_: None)
    advice = advise(lines, Question(NETWORK, choices_only=True, logged_hit_ratio=0.2), trials)
    assert advice.recommended == "nothing"
    assert (
        "80.0% of pages and downloads fail, so it takes a larger" in sentences(advice, is_modelled=False)[1]
    )
    assert "hit 20% of the requests, and one of --disk would hit 90%" in advice.notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("", "give an access log"),
        ("--traffic updates", "--clients N"),
        ("--clients 5 --traffic films", "unknown traffic"),
        ("a.log --traffic both", "does not go with a log"),
        ("a.log --uplink 20", "not 20 bit/s; give it a unit"),
        ("a.log --delay 40", "not 40 s; give it a unit"),
        ("a.log --disk 1GiB --bigger-disk 64MiB", "--bigger-disk must be from 1 GiB"),
        ("a.log --cost biger-disk=2", "bigger-disk"),
        ("a.log --cost peers=nan", "a plain number"),
        ("a.log --cost peers", "a plain number"),
        ("a.log --out .", "never overwritten"),
    ],
)
def test_a_wrong_call_says_why(call, message):
    with pytest.raises(UsageError, match=message):
        run_app(["advise", *call.split()], {})
