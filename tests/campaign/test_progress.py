"""How far a job has come, and the time to go, against a clock whose truth is known."""

import threading
from pathlib import Path

import pytest

from cachebed.campaign.experiment import set_up
from cachebed.campaign.following import Glimpse, run_followed
from cachebed.campaign.jobs import Batch, Job
from cachebed.campaign.tracker import Tracker
from cachebed.results import jsonl
from cachebed.results.records import EVENTS, SAMPLES, Machine, Sample, Started
from cachebed.scenario.choices import Choices
from tests.campaign.scenarios import TWO_ARMS
from tests.support.labs import write_scenario


def test_the_time_to_go_learns_from_the_jobs_so_far():
    tracker, now = Tracker(), 0.0
    tracker.clock = lambda: now
    jobs = [Job("trial", "proxy", Path(str(seed)), "proxy", load_s=1000, guess_s=10) for seed in range(5)]
    for job in jobs:
        tracker.expect(Batch(Choices("trial"), 1, [job]), [job])
    assert (tracker.tally(1).to_go_s, tracker.tally(2).to_go_s) == (50, 30)

    tracker.start(jobs[0])
    for now in (1.0, 10.0):  # each really takes 40 s
        tracker.show(jobs[0], Glimpse("", 25 * now, is_under_load=True))
    assert tracker.tally(1).to_go_s == pytest.approx(5 * 40 - 10)
    now = 40.0
    tracker.finish(jobs[0], failed=False)
    assert tracker.tally(2) == (1, 0, [], 4, pytest.approx(80))


def test_a_virtual_arm_is_as_far_as_its_last_sample(tmp_path):
    class Engine:
        real_time = False

        def run(self, arm, folder, interrupted, tick):
            jsonl.append(folder / EVENTS, Started(0.0, 0.0))
            jsonl.append(folder / SAMPLES, Sample(42.0, 0.0, "", 0.0, 0, 0, {}))

    arm = set_up(Choices(str(write_scenario(tmp_path, TWO_ARMS)), changes=["duration=60s"])).arms[0]
    seen = []
    run_followed(Engine(), arm, tmp_path / "arm", Machine("a", "1", {}), threading.Event(), seen.append)
    assert seen[-1].reached_s == 42 and seen[-1].status.startswith("42/60 s")
