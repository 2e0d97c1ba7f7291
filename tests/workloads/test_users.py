"""Users, pages, retries and classes, against known truths. The runs are in virtual time."""

import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from cachebed import (
    Arm,
    Browser,
    Campus,
    Direct,
    EqualSizes,
    Habits,
    Kill,
    LinkDown,
    Load,
    Mix,
    Pause,
    Proxy,
    Restart,
    Scenario,
    Sessions,
    Users,
    Web,
    Workload,
)
from cachebed.analysis.faults import fault_effects
from cachebed.analysis.figures import arm_figures
from cachebed.analysis.pages import pages_of
from cachebed.analysis.storm import storm_figures
from cachebed.analysis.validity import check_validity
from cachebed.scenario.planning import prepare
from cachebed.workloads.arrivals import Visit
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from tests.support.virtual import run_virtually

TINY = Web(pages=50, sites=1, embedded=0, sizes=EqualSizes(100))


class OnePage:
    def __init__(self, objects, size=100):
        self.page = [WebObject(f"http://a.test/{n}", size if n else 100) for n in range(1 + objects)]

    def visits(self, seed):
        while True:
            yield Visit(0, self.page)

    def describe(self):
        return "one page"

    def note(self, requests, exhausted):
        return None


def scenario(workload, system=None, topology=None, **more):
    arms = [Arm("arm", system or Direct())]
    return Scenario(topology=topology or Campus(2, origins=["20ms"]), workload=workload, arms=arms, **more)


def run(folder, *arguments, seed=1, **more):
    done = run_virtually(scenario(*arguments, **more), folder, seed, free_cpu=True)
    assert [check for check in check_validity(done) if not check.passed and check.name != "Requests"] == []
    return done


@pytest.mark.parametrize(("seed", "think_s"), [(1, 1.0), (2, 0.3), (3, 0)])
def test_users_keep_to_the_law_of_a_closed_loop(tmp_path, seed, think_s):
    workload = Workload(TINY, Users(10, 40, think=think_s), warmup=2)
    figures = arm_figures(run(tmp_path, workload, origin_service_time=0.4, seed=seed))
    assert figures["page_ms"]["mean"] == pytest.approx(450, abs=2)
    assert figures["pages"] / 38 == pytest.approx(10 / (0.45 + think_s), rel=0.03)


@pytest.mark.parametrize(
    ("objects", "round_trips"), [(0, 2), (1, 3), (6, 4), (7, 4), (8, 5), (13, 5), (14, 6)]
)
def test_a_page_of_small_objects_takes_the_round_trips_of_six_connections(tmp_path, objects, round_trips):
    """Two for the page. Its connection then carries an object in each, and five more take one to open."""
    done = run(tmp_path, Workload(OnePage(objects), Sessions(1, 1, pages=1)))
    assert pages_of(done).took_ms == pytest.approx([50 * round_trips], rel=0.06)


def test_a_page_of_large_objects_takes_their_time_on_the_link(tmp_path):
    link = Campus(1, uplink={"rate": "10Mbit", "queue": 2000}, origins=["20ms"])
    done = run(tmp_path, Workload(OnePage(10, 250_000), Sessions(1, 1, pages=1)), topology=link)
    on_the_link_ms = 10 * 250_000 * 8 * (1514 / 1448) / 10e3
    assert pages_of(done).took_ms == pytest.approx([3 * 50 + on_the_link_ms], rel=0.04)


def test_each_user_sees_the_same_pages_in_any_arm(tmp_path):
    workload = Workload(Web(pages=30, sizes=EqualSizes(500)), Users(3, 5, think=0.2))
    slow, fast = (run(tmp_path / str(n), workload, each) for n, each in enumerate([Direct(), Proxy()]))
    assert {(r.id, r.url, r.client) for r in slow.requests} < {(r.id, r.url, r.client) for r in fast.requests}


@pytest.mark.parametrize(("load", "outcome"), [(280, "stuck"), (100, "back")])
def test_one_retry_halves_the_load_that_an_origin_comes_back_from(tmp_path, load, outcome):
    """The example of "Metastable Failures in Distributed Systems".

    While the queue is over 1 s long, every attempt times out, and the load is doubled. So the queue
    shrinks only if twice the load is under the 300 a second that the origin serves.
    """
    done = run(
        tmp_path,
        Workload(TINY, Load.steady(load, 25)),
        topology=Campus(1, uplink={"delay": 0}, origins=[0]),
        faults=[Pause(6, "o1", 10)],
        browser=Browser(timeout=1, retries=1),
        origin_service_time=0.1,
        origin_workers=30,
        origin_queue=500,
    )
    storm = storm_figures(done)
    assert storm["outcome"] == outcome
    if outcome == "stuck":
        assert storm["end"]["offered_per_s"] == pytest.approx(560, rel=0.05)
        assert storm["end"]["useful_per_s"] < 10
    else:  # 230 of the queue must go, at 100 to 200 a second
        assert 10 + 1.1 <= storm["back_s"] + 0.5 <= 10 + 3.3


def test_an_origin_serves_its_capacity_and_refuses_what_its_queue_cannot_hold(tmp_path):
    limits = {"origin_service_time": 0.1, "origin_workers": 2, "origin_queue": 4}
    done = run(tmp_path, Workload(TINY, Load.steady(60, 10)), **limits)
    figures = arm_figures(done)
    assert figures["useful_per_s"] == pytest.approx(20, rel=0.03)
    assert {each.status for each in done.requests} == {200, 503}
    assert figures["completed_latency_ms"]["p99"] <= 3 * 100 + 2 * 50 + 5


@pytest.mark.parametrize("jitter", [0, 1])
def test_retries_back_off_and_each_is_a_row(tmp_path, jitter):
    browser = Browser(retries=3, backoff="200ms", jitter=jitter)
    done = run(
        tmp_path,
        Workload(TINY, Load.steady(20, 2), warmup=1),
        Proxy(),
        faults=[Kill(0, "proxy")],
        browser=browser,
    )
    by_id = sorted(done.attempts, key=lambda each: each.id)
    waits = np.diff(np.reshape([each.scheduled_s for each in by_id], (40, 4)))
    assert waits.mean(axis=0) == pytest.approx(
        np.array([0.2, 0.4, 0.8]) * (1 - jitter / 2), rel=0.25 if jitter else 0.02
    )
    assert (waits.std(axis=0) > 0.03).all() == bool(jitter)
    figures, rows = arm_figures(done), list(csv.DictReader((tmp_path / "requests.csv").open()))
    assert Counter(row["attempt"] for row in rows) == dict.fromkeys("1234", 40)
    assert sum(row["counted"] == "1" for row in rows) == 4 * figures["requests"] == 4 * figures["errors"]
    assert (figures["useful_per_s"], figures["failed_pages"]) == (0, 1)


def test_a_retry_waits_as_long_as_a_shedding_proxy_asks(tmp_path):
    proxy, source = Proxy(max_fetches=1, fetch_queue=0), OnePage(2)
    done = run(tmp_path, Workload(source, Sessions(1, 1, pages=1)), proxy, browser=Browser(retries=1))
    shed, again = (each for each in done.attempts if each.id == 2)
    assert (shed.status, again.status, again.scheduled_s - shed.done_s) == (503, 200, pytest.approx(1))
    assert done.requests[2].total_ms > 1000 and arm_figures(done)["errors"] == 0


def test_a_retry_that_hits_what_its_first_attempt_fetched_is_a_miss(tmp_path):
    browser, workload = (
        Browser(timeout=1, retries=1, backoff=1),
        Workload(OnePage(0), Sessions(1, 1, pages=1)),
    )
    done = run(tmp_path, workload, Proxy(finish_abandoned=True), browser=browser, origin_service_time=1.5)
    assert [each.outcome for each in (*done.attempts, *done.requests)] == ["error", "hit", "miss"]


def test_a_write_that_may_have_been_carried_out_is_not_retried(tmp_path):
    workload = Workload(TINY, Load.steady(10, 2), habits=Habits(writes=1))
    done = run(tmp_path, workload, origin_service_time=2, browser=Browser(timeout=1, retries=2))
    assert {(each.error, each.attempt) for each in done.attempts} == {("timeout", 1)}


@pytest.mark.parametrize(("reloads", "pages", "failed"), [(0, 1, 1), (1, 1, 1), (2, 3, 0)])
def test_a_user_who_gives_up_reloads_and_then_leaves(tmp_path, reloads, pages, failed):
    people = Sessions([(0, 100), (0.01, 100), (0.01, 0)], 20, pages=3, think=0.1, give_up=1, reloads=reloads)
    done = run(tmp_path, Workload(OnePage(2), people), faults=[Pause(0, "o1", 3.5)])
    figures = arm_figures(done)
    assert (figures["pages"], figures["failed_pages"]) == (pages, failed)
    assert [each.error for each in done.attempts if each.id == 0] == ["abandoned", "abandoned", ""][
        : reloads + 1
    ]
    assert pages_of(done).took_ms[0] == pytest.approx([1000, 3000, 4300][reloads], rel=0.05)


def test_classes_have_their_own_clients_time_outs_and_figures(tmp_path):
    large = replace(TINY, sizes=EqualSizes(20_000))
    mix = Mix(
        browsing=Workload(TINY, Users(4, 5, think=0.5), clients="c1"),
        updates=Workload(large, Load.steady(4, 3), clients=["c2"], browser=Browser(timeout=0.1)),
    )
    done = run(tmp_path, mix, origin_service_time=0.1)
    assert {(r.traffic_class, r.client, r.size, r.error) for r in done.requests} == {
        ("browsing", "c1", 100, ""),
        ("updates", "c2", 20_000, "timeout"),
    }
    whole = arm_figures(done)
    browsing, updates = whole["classes"].values()
    assert (updates["requests"], updates["failed_pages"], browsing["failed_pages"]) == (12, 1, 0)
    assert (updates["latency_ms"]["mean"], whole["requests"]) == (100, 12 + browsing["requests"])
    assert [done.plan.load.level_until(at_s) for at_s in (0, 4)] == [3, np.inf]


@pytest.mark.parametrize(
    ("faults", "truth"),
    [
        ([Pause(10, "o3", 6)], 6),
        ([Pause(10, "o*", 6)], 6),
        ([Kill(10, "o3"), Restart(15, "o3")], 5),
        ([Kill(10, "o3")], None),
        ([LinkDown(10, "uplink")], None),
        ([LinkDown(10, "proxy-lan", 6)], 0),
        ([LinkDown(10, "c1-lan", 6)], 6.6),  # TCP tries again after 0.2, 0.4, ... s
    ],
    ids=str,
)
def test_users_who_wait_do_not_hide_how_long_a_fault_harmed_them(tmp_path, faults, truth):
    workload = Workload(replace(TINY, sites=12), Users(16, 26, think=0.5), warmup=2)
    network = Campus(4, origins=["10ms"] * 3)
    done = run(tmp_path / "arm", workload, topology=network, faults=faults)
    twin = run(tmp_path / "twin", workload, topology=network)
    for judged in (done, replace(done, twin=twin)):
        assert fault_effects(judged)[0]["recovery_s"] == (truth and pytest.approx(truth, abs=1.5))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Users(0, 10), "number of users"),
        (lambda: Users(2.5, 10), "number of users"),
        (lambda: Users(5, 10, think="long"), "duration"),
        (lambda: Users(5, 10, give_up=0), "give_up"),
        (lambda: Sessions("5", 10), "rate of sessions"),
        (lambda: Sessions(5, 10, pages=0), "pages"),
        (lambda: Browser(retries=-1), "retries"),
        (lambda: Browser(jitter=2), "share"),
        (lambda: Mix(), "1 to 16"),
        (lambda: Mix(**{"=a.b": Workload(TINY, Users(1, 1))}), "cannot name a class"),
        (lambda: Mix(a=TINY), "needs a Workload"),
        (lambda: scenario(Workload(TINY, Users(100_000, "1d", think=0))), "2,000,000"),
        (lambda: scenario(Workload(TINY, Users(1, 9, think=1), clients="proxy")), "unknown client"),
        (lambda: scenario(Workload(TINY, Users(1, 9, think=1)), origin_workers=0), "workers"),
        (lambda: scenario(Workload(TINY, Users(1, 9, think=1)), Proxy(max_fetches=0)), "max_fetches"),
    ],
)
def test_mistakes_are_named(make, named):
    with pytest.raises(UsageError, match=named):
        made = make()
        prepare(made, made.arms[0], made.workload, made.workload.schedule(1), 1)
