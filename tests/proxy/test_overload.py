"""The switches for an overloaded uplink."""

import pytest

from tests.proxy.harness import FRESH, STALE, Gate, eventually, finish, head, reply
from tests.proxy.test_collapsing import crowd, reset


def test_without_collapsing_each_miss_has_its_own_fetch(start_proxy, origin):
    proxy, gate = start_proxy("--no-collapse"), Gate()
    url = origin.on("/a", [gate, reply(b"body")])
    connections = crowd(proxy, url, gate, [{}] * 4)
    eventually(lambda: len(origin.seen) == 4)
    gate.set()
    assert {finish(connection).body for connection in connections} == {b"body"}
    assert proxy.get(url).hit


@pytest.mark.parametrize(("flags", "fetches"), [([], 2), (["--finish-abandoned"], 1)])
def test_whether_a_fetch_goes_on_when_its_client_leaves(start_proxy, origin, flags, fetches):
    proxy, gate = start_proxy(*flags), Gate()
    url = origin.on("/a", [head(FRESH | {"Content-Length": 4}), b"bo", gate, b"dy"])
    reset(*crowd(proxy, url, gate, [{}]))
    proxy.await_waiting(0)
    gate.set()
    assert (proxy.get(url).body, len(origin.seen)) == (b"body", fetches)


def test_past_the_limit_misses_are_shed_and_hits_are_served(start_proxy, origin):
    proxy, gate = start_proxy("--max-fetches=1", "--fetch-queue=20ms"), Gate()
    kept, stale = origin.on("/kept", reply(b"kept")), origin.on("/stale", reply(b"old", STALE))
    assert [proxy.get(url).status for url in (kept, stale)] == [200, 200]
    relayed = [head({"Cache-Control": "no-store", "Content-Length": 4}), b"bo", gate, b"dy"]
    slow = proxy.begin(origin.on("/slow", relayed))
    assert gate.reached.wait(30)
    shed = proxy.get(other := origin.on("/other", reply(b"other")))
    assert (shed.status, shed.headers["Retry-After"], len(origin.seen)) == (503, "1", 3)
    assert (proxy.get(kept).hit, proxy.get(stale).status) == (True, 503)
    gate.set()
    assert (finish(slow).body, proxy.get(other).body) == (b"body", b"other")


def test_a_queued_fetch_takes_the_place_of_one_that_fails_or_is_abandoned(start_proxy, origin):
    proxy, gate = start_proxy("--max-fetches=1", "--fetch-queue=30s"), Gate()
    assert proxy.get(origin.on("/bad", b"no HTTP\r\n\r\n")).status == 502
    (first,) = crowd(proxy, origin.on("/slow", [gate, reply()]), gate, [{}])
    queued = proxy.begin(origin.on("/next", reply(b"next")))
    proxy.await_waiting(2)
    reset(first)
    assert finish(queued).body == b"next"
    gate.set()
