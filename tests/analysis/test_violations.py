"""The checker against a model of three caches, which knows the truth about each reply that it gives."""

import heapq
import math
from collections import Counter
from dataclasses import dataclass, field
from dataclasses import replace as changed
from functools import cache
from random import Random

import pytest
from msgspec.structs import replace

from cachebed import Campus, Degrade, Kill, LinkDown, Partition, Pause, Restart
from cachebed.analysis.violations import check_promises, find_violations
from cachebed.faults.kinds import DiskFull
from cachebed.faults.timeline import build_timeline
from cachebed.report.violations import violations_section
from cachebed.scenario.promise import Lapse, Promise
from cachebed.scenario.system import Service
from nodes.client.records import DIRECT, RequestRecord
from nodes.errors import UsageError
from nodes.origin.log import OriginLine
from tests.support.records import made_up_run
from topologies.layout import layout_of

CACHES = ["proxy", "proxy2", "proxy3"]
LIFETIMES = {"day": 86400, "day2": 86400, "brief": 3, "never": None, "private": 86400}
OWN = Promise(writes="same-cache", reloads="same-cache")
ALL = Promise(writes="everywhere", reloads="everywhere")
REPAIRS = replace(ALL, when_cut=Lapse("same-cache", catches_up=True))
SEEDS = range(8)


@cache
def blank():
    return made_up_run(duration=1, rate=1), layout_of(Campus(1, origins=["1ms"], caches=3))


def run_of(requests, origin_log, promise=ALL, faults=()):
    run, layout = blank()
    services = [Service(name=host, host=host, command=[]) for host in CACHES]
    timeline = build_timeline(faults, layout, [*CACHES, "o1"], 1)
    plan = replace(run.plan, promise=promise, layout=layout, services=services, timeline=timeline)
    return changed(run, plan=plan, requests=list(requests), origin_log=list(origin_log))


@dataclass
class Copy:
    version: int
    made_s: float
    owner: int
    doomed: list = field(default_factory=list)  # the writes and reloads that should have removed it


class Model:
    """Each step takes a random time, so requests overlap in every way. `bug` names the rule it breaks."""

    def __init__(self, seed, bug="", together=True, apart=(0, 0)):
        self.random, self.bug, self.together, self.apart = Random(seed), bug, together, apart
        self.weights = [200, 1, 1] if bug == "expired" else [20, 2, 1]  # each write renews every copy
        self.stored, self.fetching, self.versions = {}, [], Counter()
        self.requests, self.log, self.guilty = [], [], set()
        times = sorted(self.random.uniform(0, 60) for _ in range(600))
        self.due = [(at_s, number, self.request(number, at_s)) for number, at_s in enumerate(times)]
        while self.due:
            self.now, number, steps = heapq.heappop(self.due)
            if (wait := next(steps, None)) is not None:
                heapq.heappush(self.due, (self.now + wait, number, steps))

    def step(self):
        return 0.002 + self.random.expovariate(1 / self.random.choice([0.02, 0.02, 0.5]))

    def request(self, number, at_s):
        random = self.random
        url, [kind] = (
            random.choice(list(LIFETIMES)),
            random.choices(["read", "write", "reload"], self.weights),
        )
        record = RequestRecord(number, "c1", url, 1, at_s, 0.0, kind=kind, route=random.choice(CACHES))
        self.requests.append(record)
        yield self.step()
        copy = self.stored.get((record.route, url))
        if kind == "read" and copy and self.may_serve(record, copy):
            record.outcome = "hit"
        else:
            copy = yield from self.fetch(record)
        record.version, record.made_for = copy.version, copy.owner if url == "private" else None
        yield self.step()
        record.first_byte_ms = record.total_ms = (self.now - at_s) * 1000
        if self.bug == "cut off" and random.random() < 0.02:
            record.error, record.cut_off_s, record.cut_off_by = "broken", self.now, record.route
            self.guilty.add(number)

    def may_serve(self, record, copy):
        if record.url in ("never", "private"):
            self.guilty.add(record.id)
        elif self.now - copy.made_s > LIFETIMES[record.url]:
            if self.bug != "expired":
                return False
            self.guilty.add(record.id)
        if any(news.total_ms and news.done_s < record.sent_s - 0.001 for news in copy.doomed):
            self.guilty.add(record.id)
        return True

    def fetch(self, record):
        url, key = record.url, (record.route, record.url)
        self.fetching.append(fetch := (key, copy := Copy(math.inf, 0, record.id)))
        yield self.step()
        self.versions[url] += record.kind == "write"
        copy.version, copy.made_s = self.versions[url], self.now
        method = "POST" if record.kind == "write" else "GET"
        self.log.append(
            OriginLine(self.now, "", method, url, 200, 1, record.id, copy.version, LIFETIMES[url])
        )
        yield self.step()
        self.fetching = [each for each in self.fetching if each is not fetch]
        if record.kind != "read":
            for host in CACHES if self.together else [record.route]:
                if host != record.route and self.apart[0] < self.now < self.apart[1]:
                    late = self.tell_later(host, record, copy.version)
                    heapq.heappush(self.due, (self.apart[1] + 3, -self.random.random(), late))
                else:
                    self.tell(host, record, copy.version)
        storable = {"never": self.bug == "no-store", "private": self.bug == "private"}.get(url, True)
        if record.kind != "write" and storable and (not copy.doomed or self.bug == "overtaken"):
            self.stored[key] = copy
        return copy

    def tell(self, host, news, version):
        key = host, news.url
        for copy in [self.stored.get(key), *(copy for each, copy in self.fetching if each == key)]:
            if copy and copy.version < version:
                copy.doomed.append(news)
        forgets = self.bug == "forgets" and self.random.random() < 0.2
        if key in self.stored and self.stored[key].version < version and not forgets:
            del self.stored[key]

    def tell_later(self, *news):
        self.tell(*news)
        yield from ()

    def found(self, promise=ALL, faults=()):
        return find_violations(run_of(self.requests, self.log, promise, faults))


@pytest.mark.parametrize("seed", SEEDS)
def test_honest_caches_are_held_to_their_promise_and_no_more(seed):
    assert Model(seed).found(ALL) == []
    independent = Model(seed, together=False)
    assert independent.found(OWN) == []
    assert independent.found(ALL)
    assert Model(seed, "forgets").found(Promise()) == []
    assert Model(seed, "overtaken").found(replace(ALL, overtaken_fetches=True)) == []


@pytest.mark.parametrize(
    ("bug", "kind"),
    [("forgets", "stale"), ("overtaken", "stale"), ("private", "private"), ("cut off", "cut off")],
)
def test_it_finds_just_the_guilty_replies(bug, kind):
    guilty = 0
    for seed in SEEDS:
        model = Model(seed, bug)
        assert {(each.request.id, each.kind) for each in model.found()} == {(n, kind) for n in model.guilty}
        guilty += len(model.guilty)
    assert guilty >= 20


@pytest.mark.parametrize("bug", ["expired", "no-store"])
def test_it_finds_a_cheat_and_blames_no_honest_reply(bug):
    """Another cache's fetch of the same object hides a few, and so does the allowance for rounding."""
    for seed in SEEDS:
        model = Model(seed, bug)
        found = model.found()
        assert {(each.request.id, each.kind) for each in found} <= {(n, bug) for n in model.guilty}
        assert len(found) > 0.6 * len(model.guilty) > 20


@pytest.mark.parametrize("seed", SEEDS)
def test_a_partition_excuses_only_what_the_promise_says(seed):
    model, partition = Model(seed, apart=(20, 35)), [Partition(20, "proxy", 15)]
    assert model.found(REPAIRS, partition) == []
    assert model.found(ALL, partition)
    assert model.found(REPAIRS, [Partition(20, "c1", 15), LinkDown(20, "uplink", 15), DiskFull(20, "proxy")])
    assert model.found(REPAIRS, [Partition(20, "proxy", 4)])


def request(number, at_s, kind="read", version=0, route="proxy", **more):
    return RequestRecord(
        number, "c1", "u", 1, at_s, 0, 50, 100, kind=kind, version=version, route=route, **more
    )


def line(number, at_s, version=0, lifetime_s=86400, status=200, **more):
    return OriginLine(at_s, "10.0.0.1", "GET", "u", status, 1, number, version, lifetime_s, **more)


def kinds(*records, **conditions):
    requests = [each for each in records if isinstance(each, RequestRecord)]
    lines = [each for each in records if isinstance(each, OriginLine)]
    return [each.kind for each in find_violations(run_of(requests, lines, **conditions))]


FETCHED = request(0, 1), line(0, 1.02)
DOWN = [Kill(9, "proxy2"), Restart(12, "proxy2")]


@pytest.mark.parametrize(
    ("write", "read_at", "conditions", "stale"),
    [
        ({}, 10.2, {}, True),
        ({}, 10.05, {}, False),  # before the write ended
        ({"error": "timeout"}, 20, {}, False),
        ({"route": DIRECT}, 20, {}, False),
        ({}, 11, {"promise": replace(ALL, spread_s=2)}, False),
        ({}, 13, {"promise": replace(ALL, spread_s=2)}, True),
        ({}, 16, {"promise": replace(ALL, when_down=Lapse(catches_up=True)), "faults": DOWN}, False),
        ({}, 18, {"promise": replace(ALL, when_down=Lapse(catches_up=True)), "faults": DOWN}, True),
        ({}, 50, {"promise": replace(ALL, when_down=Lapse()), "faults": DOWN}, False),
        ({}, 50, {"promise": replace(ALL, when_down=Lapse()), "faults": [Kill(9, "o1")]}, True),
        ({}, 11, {"promise": REPAIRS, "faults": [Pause(9, "proxy2", 2)]}, True),
        ({}, 11, {"promise": replace(ALL, when_paused=Lapse()), "faults": [Pause(9, "proxy2", 2)]}, False),
        ({}, 11, {"promise": REPAIRS, "faults": [Degrade(9, "proxy2-lan", {"loss": "50%"}, 2)]}, False),
        ({"route": "proxy2"}, 11, {"promise": REPAIRS, "faults": [Partition(9, "proxy")]}, True),
        ({}, 16, {"promise": REPAIRS, "faults": [Partition(15, "proxy")]}, True),  # it knew before
        ({}, 30, {"promise": REPAIRS, "faults": [Partition(9, "proxy", 2), Kill(12, "proxy")]}, False),
    ],
)
def test_when_a_write_binds_another_cache(write, read_at, conditions, stale):
    records = request(1, 10, "write", 1, **write), request(2, read_at, route="proxy2")
    assert kinds(*FETCHED, *records, **conditions) == ["stale"] * stale


def test_a_reload_must_ask_the_origin_if_that_is_promised():
    assert kinds(*FETCHED, request(1, 10, "reload")) == ["stale"]
    assert kinds(*FETCHED, request(1, 10, "reload"), line(1, 10.02, status=304)) == []
    assert kinds(*FETCHED, request(1, 10, "reload"), promise=Promise()) == []


@pytest.mark.parametrize(
    ("more", "faults", "expired"),
    [
        ([], [], True),
        ([line(None, 14, lifetime_s=5, status=304)], [], False),
        ([line(None, 12, lifetime_s=5, status=304)], [], True),
        ([line(None, 19, version=1, lifetime_s=5)], [], True),
        ([line(None, 21, lifetime_s=5)], [], True),
        ([replace(request(2, 10), first_byte_ms=4000), line(2, 10, lifetime_s=5)], [], False),  # slow to come
        ([], [Kill(18, "o1")], False),
        ([], [LinkDown(10, "uplink", 2)], True),
        ([], [DiskFull(1, "proxy")], True),
    ],
)
def test_a_lifetime_runs_from_the_origins_last_word_on_that_version(more, faults, expired):
    records = request(0, 1), line(0, 1.02, lifetime_s=5), request(1, 20), *more
    assert kinds(*records, faults=faults) == ["expired"] * expired


def test_no_fault_excuses_no_store_or_a_leak():
    faults = [Partition(0, "proxy"), Kill(0, "o1")]
    assert kinds(request(0, 1), line(0, 1.02, lifetime_s=None), request(1, 2), faults=faults) == ["no-store"]
    assert kinds(*FETCHED, request(1, 2, made_for=0), faults=faults) == ["private"]


@pytest.mark.parametrize(
    ("faults", "split", "more", "excused"),
    [
        ([], False, [], False),
        ([Kill(20.01, "proxy")], False, [], True),
        ([Kill(21, "proxy")], False, [], False),
        ([Kill(5, "proxy2")], False, [line(1, 20.01, version=1)], False),
        ([Kill(5, "proxy2")], True, [], False),
        ([Kill(5, "proxy2")], True, [line(1, 20.01, version=1)], True),
        ([Kill(5, "proxy2")], True, [line(None, 2, validators=False)], True),
        ([], True, [line(1, 20.01, version=1)], False),
        ([], False, [line(1, 20.01, version=1, status=206)], True),
        ([], False, [line(1, 20.01, status=206)], False),
        ([], False, [line(None, 19, version=1, status=206)], False),
        ([], False, [line(None, 20.06, version=1, status=206)], False),
        ([LinkDown(5, "uplink")], False, [], True),
        ([DiskFull(5, "proxy")], False, [], False),
        ([DiskFull(5, "proxy")], True, [], True),
        ([DiskFull(5, "proxy", 5)], True, [], False),
    ],
)
def test_what_explains_a_body_cut_off(faults, split, more, excused):
    cut = request(1, 20, cut_off_s=20.05, cut_off_by="proxy")
    found = kinds(*FETCHED, cut, *more, faults=faults, promise=Promise(split_bodies=split))
    assert found == ["cut off"] * (not excused)


def test_records_of_the_first_release_raise_no_alarm_and_get_no_praise():
    old = OriginLine(1.02, "10.0.0.1", "GET", "u", 200, 1, 0)
    passed, text = check_promises(run_of([request(0, 1), request(1, 500)], [old]))
    assert passed and text.startswith("not checked")


def test_the_report_shows_the_requests_that_prove_it():
    run = run_of([FETCHED[0], request(1, 10, "write", 1), request(2, 11), request(3, 12)], FETCHED[1:])
    passed, text = check_promises(run)
    assert not passed and "(2 stale)" in text and "request 2 got version 0 of u" in text
    [table] = violations_section({"arm": run}).blocks
    assert [(row[0], row[3].split(" (")[0], row[4]) for row in table.rows] == [
        ("0", "sent version 0, to live 86,400 s", "1.020"),
        ("1", "wrote version 1", "10.000"),
        ("2", "read, and got version 0", "11.000"),
    ]


@pytest.mark.parametrize("wrong", [{"writes": "all"}, {"when_cut": Lapse("own")}, {"mending_s": -1}])
def test_a_promise_that_means_nothing_is_refused(wrong):
    with pytest.raises(UsageError):
        Promise(**wrong)


@pytest.mark.parametrize(
    ("kind", "forgets", "host", "at_s", "stale"),
    [
        ("reload", True, "proxy", 12, False),
        ("reload", False, "proxy", 12, True),
        ("write", True, "proxy", 12, True),
        ("reload", True, "proxy2", 12, True),
        ("reload", True, "proxy", 4, True),
    ],
)
def test_a_restart_excuses_only_the_earlier_reloads_of_a_cache_that_says_so(kind, forgets, host, at_s, stale):
    news = request(1, 10, kind, version=1), line(1, 10.02, version=1)
    read = request(2, 30, outcome="hit", served_by="proxy")
    faults = [Kill(at_s, host), Restart(at_s + 1, host)]
    promise = replace(OWN, forgets_reloads=forgets)
    assert kinds(*FETCHED, *news, read, promise=promise, faults=faults) == ["stale"] * stale
