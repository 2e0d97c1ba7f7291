import asyncio
import socket

import pytest
from msgspec.structs import replace

from nodes.client.cache_status import who_served
from nodes.client.fetcher import Fetcher
from nodes.client.records import DIRECT, PLAIN, Assignment, Browser, Errand, Manner
from nodes.http.message import format_address
from nodes.http.server import listen
from nodes.origin.objects import WebObject
from nodes.origin.server import Origin
from nodes.start_signal import start_in

THING = WebObject("http://site.test/thing", 10_000, 60, 100.0)
BODY = THING.content(0, 0, THING.size)


def sends(body=BODY, etag=None, status=200, more=()):
    headers = [(b"ETag", (etag or THING.etag(0)).encode()), (b"Cache-Status", b"edge; hit; detail=disk")]
    return lambda request, reply: reply.send(status, [*headers, *more], body)


async def cuts_off(request, reply):
    reply.start(200, [(b"ETag", THING.etag(0).encode())], THING.size)
    await reply.write(BODY[:5000])


async def hangs(request, reply):
    await asyncio.Event().wait()


def origin_of(wanted, heard):
    origin = Origin({wanted.url: wanted}, lambda: None, lambda line: None)

    def handle(request, reply):
        heard.update(request.fields, method=request.method)
        return origin.handle(request, reply)

    return handle


def fetch(*handlers, times=1, due_ago=0.0, run_age=0.0, wanted=THING, manner=PLAIN, **browser):
    """A handler of None is a port where nobody listens. The last server also stands for the origin."""

    async def run():
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            servers = [handler and await listen(("127.0.0.1", 0), handler) for handler in handlers]
            routes = [format_address(each.address if each else closed.getsockname()) for each in servers]
            assignment = Assignment("c1", [*routes[:-1], DIRECT], Browser(**browser), [])
            fetcher = Fetcher(assignment, start_in(-due_ago - run_age))
            errand = Errand(1, run_age, wanted, routes[-1], manner)
            records = [(await fetcher.attempt(errand, errand.at_s))[0] for _ in range(times)]
            for server in filter(None, servers):
                server.close()
            return records

    records = asyncio.run(run())
    return records if times > 1 else records[0]


def test_a_good_reply_is_recorded():
    record = fetch(sends(), None)
    assert (record.error, record.outcome, record.served_by, record.detail) == ("", "hit", "edge", "disk")
    assert 0 <= record.late_ms <= record.first_byte_ms <= record.total_ms


def test_latency_counts_from_when_the_request_was_due():
    record = fetch(sends(), due_ago=2)
    assert record.total_ms > record.late_ms >= 2000


@pytest.mark.parametrize(
    "handler",
    [
        sends(BODY[:-1] + bytes([BODY[-1] ^ 1])),
        sends(BODY[:-1]),
        sends(BODY + b"x"),
        sends(THING.content(1, 0, THING.size)),
        sends(THING.content(5, 0, THING.size), THING.etag(5)),  # a version that does not exist yet
        sends(etag=WebObject("http://site.test/other", 1).etag(0)),
    ],
)
def test_a_wrong_body_is_corrupt_and_not_retried(handler):
    record = fetch(handler, sends())
    assert (record.error, record.outcome, record.retries) == ("corrupt", "error", 0)


def test_an_old_version_is_right_but_outdated():
    record = fetch(sends(), run_age=300)
    assert (record.error, record.version, record.outdated) == ("", 0, True)


@pytest.mark.parametrize("broken", [None, cuts_off, hangs])
def test_it_fails_over_and_then_avoids_the_proxy(broken):
    first, second = fetch(broken, sends(), times=2, patience=0.2, retry_after=60)
    assert [(each.error, each.retries, each.route) for each in (first, second)] == [
        ("", 1, DIRECT),
        ("", 0, DIRECT),
    ]


def test_a_failed_proxy_is_tried_again_later():
    assert [record.retries for record in fetch(None, sends(), times=2, retry_after=0)] == [1, 1]


@pytest.mark.parametrize(
    ("handlers", "error"),
    [
        ([None], "unreachable"),
        ([cuts_off], "broken"),
        ([hangs], "timeout"),
        ([sends(status=502), sends()], "status"),
    ],
)
def test_failures_are_told_apart(handlers, error):
    assert fetch(*handlers, timeout=1, patience=0.5).error == error


@pytest.mark.parametrize(
    ("manner", "traits", "sent", "recorded"),
    [
        (Manner("write"), {"writable": True}, {"method": b"POST"}, {"version": 1, "size": 0}),
        (Manner("reload"), {}, {b"cache-control": b"no-cache"}, {"size": 10_000}),
        (Manner("range", 10, 5000), {}, {b"range": b"bytes=10-4999"}, {"status": 206, "size": 4990}),
        (Manner("range", 0, 10_000), {}, {b"range": b"bytes=0-"}, {"status": 206}),
        (Manner("range", 10, 5000), {"ranges": False}, {}, {"status": 200}),
        (PLAIN, {"validators": False}, {}, {"version": 0, "made_for": None}),
        (PLAIN, {"privacy": "private"}, {b"cookie": b"session=1"}, {"made_for": 1}),
        (PLAIN, {"privacy": "login"}, {b"authorization": b"Bearer user1"}, {"made_for": 1}),
        (PLAIN, {"privacy": "cookie"}, {}, {"made_for": 1}),
    ],
)
def test_each_manner_against_the_origin(manner, traits, sent, recorded):
    wanted, heard = replace(THING, **traits), {}
    record = fetch(origin_of(wanted, heard), wanted=wanted, manner=manner)
    assert (record.error, record.kind) == ("", manner.kind)
    assert sent.items() <= heard.items()
    assert {name: getattr(record, name) for name in recorded} == recorded


@pytest.mark.parametrize(
    ("span", "body"), [(b"0-9/10000", BODY[:10]), (b"10-19/10000", BODY[:10]), (b"10-19/9999", BODY[10:20])]
)
def test_the_wrong_part_is_corrupt(span, body):
    handler = sends(body, status=206, more=[(b"Content-Range", b"bytes " + span)])
    assert fetch(handler, manner=Manner("range", 10, 20)).error == "corrupt"


@pytest.mark.parametrize("header", [(b"Cachebed-For", b"7"), (b"Set-Cookie", b"session=7")])
def test_another_users_reply_is_noted(header):
    assert fetch(sends(more=[header])).made_for == 7


def test_an_abort_hangs_up_without_the_rest():
    async def stalls(request, reply):
        await cuts_off(request, reply)
        await hangs(request, reply)

    assert fetch(stalls, manner=Manner("abort", stop=4000), timeout=1).error == ""


def test_a_slow_reader_takes_its_time_and_does_not_time_out():
    record = fetch(sends(), manner=Manner("slow", seconds=0.6), timeout=0.5)
    assert (record.error, record.total_ms - record.first_byte_ms >= 590) == ("", True)


def test_a_body_cut_off_is_noted_though_the_next_route_serves_it():
    record = fetch(cuts_off, sends())
    assert (record.error, record.route) == ("", DIRECT)
    assert record.cut_off_by.startswith("127.0.0.1:") and 0 < record.cut_off_s <= record.done_s
    assert fetch(None, sends()).cut_off_s is None


def test_a_write_goes_to_the_next_route_only_if_it_was_never_sent():
    wanted = replace(THING, writable=True)
    records = [
        fetch(first, origin_of(wanted, {}), wanted=wanted, manner=Manner("write"), patience=0.1)
        for first in (None, hangs)
    ]
    assert [(record.error, record.retries) for record in records] == [("", 1), ("broken", 0)]


@pytest.mark.parametrize(
    ("header", "served"),
    [
        (b"", ("miss", "origin", "")),
        (b"p; fwd=uri-miss; stored", ("miss", "origin", "")),
        (b"p; fwd=stale; fwd-status=304", ("revalidated", "p", "")),
        (b"p; fwd=stale; ttl=-20; detail=disk", ("hit", "p", "disk")),
        (b"p; fwd=stale; fwd-status=200; stored", ("miss", "origin", "")),
        (b"p; fwd=uri-miss; collapsed", ("collapsed", "p", "")),
        (b"p; fwd=uri-miss; collapsed=?0", ("miss", "origin", "")),
        (b"far; hit; detail=cluster, near; fwd=uri-miss", ("hit", "far", "cluster")),
        (b"far; hit, near; hit", ("hit", "near", "")),
        (b'p; fwd=miss; key="a,b; hit"', ("miss", "origin", "")),
        (b'"=cmd|x"; hit; detail="-2+3"', ("hit", "cmdx", "23")),
    ],
)
def test_who_served(header, served):
    assert who_served(header) == served


def test_a_route_that_is_listed_twice_is_still_given_up_after_the_patience():
    calls = []

    async def hangs_once(request, reply):
        calls.append(request)
        await hangs(request, reply) if len(calls) == 1 else sends()(request, reply)

    async def run():
        server = await listen(("127.0.0.1", 0), hangs_once)
        assignment = Assignment("c1", [format_address(server.address)] * 2, Browser(patience=0.1), [])
        record, _ = await Fetcher(assignment, start_in(0)).attempt(Errand(1, 0, THING, ""), 0)
        server.close()
        return record

    record = asyncio.run(run())
    assert (record.error, record.retries) == ("", 1)
