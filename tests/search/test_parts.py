"""Drawing, judging and shrinking, with nothing run."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

from cachebed import Partition, Pause
from cachebed.faults.actions import Cut, Fill, Order, Reshape, Signal
from cachebed.results.records import Died, Ended, Metrics
from cachebed.search.findings import Finding, findings_in
from cachebed.search.script import script_of
from cachebed.search.shrinking import shrunk
from cachebed.search.subjects import subjects_of
from cachebed.search.timelines import draw_timeline
from nodes.origin.log import OriginLine
from tests.support.records import made_up_run

SUBJECTS = subjects_of(None)


@pytest.mark.parametrize("seed", range(20))
def test_shrinking_keeps_just_the_parts_that_fail_together(seed):
    random, tries = Random(seed), []
    needed = sorted(random.sample(range(24), seed % 4))
    assert shrunk(range(24), lambda some: tries.append(some) or set(needed) <= set(some)) == needed
    assert len(tries) <= 1 + 11 * len(needed)


def test_shrinking_goes_on_when_one_part_has_freed_another():
    failing = ({0, 1, 2}, {1, 2}, {1})
    assert shrunk(range(3), lambda some: set(some) in failing) == [1]


@pytest.mark.parametrize("subject", SUBJECTS, ids=lambda subject: subject.arm.name)
def test_every_fault_is_undone_in_time_to_repair_and_the_file_has_the_same_timeline(subject):
    for seed in range(4):
        timeline = draw_timeline(subject, seed)
        plan, last = timeline.prepared().plan, {}
        for action in plan.timeline.actions:
            assert action.at_s + plan.promise.mending_s < plan.warmup_s
            match action:
                case Signal(verb="pause" | "resume"):
                    last["pause", action.host] = action.verb == "resume"
                case Signal():
                    last["process", action.host] = action.verb.startswith("start")
                case Fill():
                    last["disk", action.host] = not action.full
                case Reshape():
                    last[action.link] = action.shapes == plan.layout.links[action.link].shapes
                case Cut():
                    last["cuts"] = not action.sides
        assert last and all(last.values())
    script = {}
    exec(script_of(timeline, Finding("stale", 'a """ and a \\N'), Path("a b.py")), script)
    written = script["scenario"]()
    assert written.faults == timeline.faults
    assert written.workload.schedule(seed) == timeline.workload.schedule(seed)


def test_links_are_cut_one_by_one_and_restored_in_another_order():
    (subject,) = subjects_of(None, ["mesh"])

    def is_clogged(timeline):
        pairs = [each for each in timeline.faults if type(each) is Partition and type(each.others) is str]
        ends = [each.at + each.duration for each in pairs]
        return len(pairs) >= 3 and pairs[-1].at < min(ends) and ends not in (sorted(ends), sorted(ends)[::-1])

    assert any(is_clogged(draw_timeline(subject, seed)) for seed in range(40))


def test_some_storms_are_one_cache_that_wakes_in_fits():
    (subject,) = subjects_of(None, ["mesh"])
    storms = (draw_timeline(subject, seed).faults for seed in range(40))
    first, *fits = next(each for each in storms if {type(fault) for fault in each} == {Pause})
    assert first.duration > 1 and len({each.hosts for each in (first, *fits)}) == 1
    assert all(0 < b.at - a.at - a.duration < 0.001 for a, b in pairwise([first, *fits]))


def judged(folder, *, log="", events=(), actions=(), hanging=(), answers=True, **more):
    run = made_up_run(duration=20, rate=5, **more)
    (folder / "logs").mkdir(exist_ok=True)
    (folder / "logs/proxy.log").write_text(log)
    end = [Metrics("end", {"proxy": {}} if answers else {}), Ended(20, False, {}, list(hanging))]
    run.plan.timeline.actions.extend(actions)
    return replace(run, folder=folder, events=[*events, *end])


TRACEBACK = 'ERROR a\nTraceback (most recent call last):\n  File "a.py", line 1\n    b\nKeyError: 7\nINFO c\n'
FAILS = {"fails": lambda at: at == 12}


@pytest.mark.parametrize(
    ("records", "kinds"),
    [
        ({"log": "WARNING s2 is silent\n"}, []),
        ({"log": TRACEBACK}, ["traceback"]),
        ({"log": "a.py:1: RuntimeWarning: coroutine 'b' was never awaited\n"}, ["traceback"]),
        ({"events": [Died(3, "proxy", 1)]}, ["died"]),
        ({"hanging": ["proxy-command"]}, ["hang"]),
        ({"answers": False}, ["hang"]),
        (FAILS, ["failure"]),
        (FAILS | {"actions": [Signal(1, "kill", "proxy"), Signal(8, "start", "proxy")]}, []),
        (FAILS | {"actions": [Signal(1, "kill", "proxy"), Signal(6, "start", "proxy")]}, ["failure"]),
        (FAILS | {"actions": [Fill(1, "proxy", True)]}, ["failure"]),
        (
            FAILS | {"actions": [Order(1, "proxy", ["a"])], "events": [Died(2, "proxy-command", 2)]},
            ["failure"],
        ),
    ],
)
def test_what_counts_as_a_bug(tmp_path, records, kinds):
    assert [finding.kind for finding in findings_in(judged(tmp_path, **records))] == kinds


@pytest.mark.parametrize(("hit_ratio", "kinds"), [(0, ["not caching"]), (0.5, [])])
def test_a_system_must_cache_again(tmp_path, hit_ratio, kinds):
    run = judged(tmp_path, hit_ratio=lambda at: hit_ratio)
    run.origin_log.append(OriginLine(0, "10.0.0.9", "GET", "http://a.test/", 200, 1, None, lifetime_s=99))
    for request in run.requests:
        request.url = "http://a.test/"
    assert [finding.kind for finding in findings_in(run)] == kinds
