"""Real `cachebed mesh` processes on loopback, in a row of three."""

import contextlib
import itertools
import re
import signal
from random import Random

import pytest

from tests.proxy.harness import FRESH, Gate, Origin, Proxy, eventually, reply
from tests.support.labs import cachebed

WAIT = ("--search", "wait", "--deadline", "15s")  # with a link there is no wait; see `seed`
PAST_THE_MESH = {"Cache-Control": "no-cache"}
_paths = (f"/{number}" for number in itertools.count())


class Node(Proxy):
    def start(self, *more_flags):
        self._command[self._command.index("cachebed") + 1] = "mesh"
        super().start("--peer", getattr(self, "peer", "127.0.0.1:0"), *more_flags)
        self.peer = re.search(r"peer address (\S+)", self.errors)[1]

    @property
    def neighbours(self):
        return self.admin("/metrics").body.count(b"\ncachebed_mesh_neighbour_rtt_seconds{")


@contextlib.contextmanager
def row_of(folder, count, *flags):
    with contextlib.ExitStack() as stack:
        row = []
        for number in range(count):
            link = ("--neighbour", row[-1].peer) if row else ()
            row.append(stack.enter_context(Node(folder / str(number), *link, *flags)))
        eventually(lambda: sum(node.neighbours for node in row) == 2 * (count - 1))
        yield row


@pytest.fixture(scope="module")
def row(tmp_path_factory):
    with row_of(tmp_path_factory.mktemp("mesh"), 3, *WAIT) as nodes:
        yield nodes


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    """For tests in which the mesh must not answer."""
    with row_of(tmp_path_factory.mktemp("mesh"), 2, "--search", "wait", "--deadline", "700ms") as nodes:
        yield nodes


@pytest.fixture
def origin():
    with Origin() as server:
        yield server


def seed(node, origin, *scripts, headers=()):
    url = origin.on(next(_paths), *scripts)
    assert not node.get(url, PAST_THE_MESH | dict(headers)).hit
    node.await_writes()
    return url


def test_a_document_comes_hop_by_hop_and_only_the_requester_keeps_it(row, origin):
    url = seed(row[0], origin, reply(b"hello", FRESH | {"X-Colour": "teal"}))
    got = row[2].get(url)
    assert (got.cache, got.body, got.headers["X-Colour"]) == ("hit; detail=mesh-2", b"hello", "teal")
    row[2].await_writes()
    assert row[2].get(url).cache == "hit; detail=memory"
    assert row[1].get(url).cache == "hit; detail=mesh-1"
    assert len(origin.seen) == 1


@pytest.mark.parametrize(("flags", "survivor"), [((), "lent"), (("--no-touch-on-lend",), "newer")])
def test_a_loan_saves_a_copy_from_eviction_unless_told_not_to(tmp_path, origin, flags, survivor):
    with row_of(tmp_path, 2, "--disk", "2000", *WAIT, *flags) as (holder, borrower):
        urls = {name: seed(holder, origin, reply(bytes(1000))) for name in ("lent", "newer")}
        assert borrower.get(urls["lent"]).cache == "hit; detail=mesh-1"
        seed(holder, origin, reply(bytes(1000)))
        stored_only = {"Cache-Control": "only-if-cached"}
        held = [name for name, url in urls.items() if holder.get(url, stored_only).status == 200]
        assert held == [survivor]


def test_age_and_lifetime_survive_the_hops(row, origin):
    url = seed(row[0], origin, reply(b"old", {"Cache-Control": "max-age=1000", "Age": "600"}))
    assert 601 <= int(row[2].get(url).headers["Age"]) < 700
    row[2].await_writes()
    again = row[2].get(url)
    assert int(again.headers["Age"]) >= 601
    assert int(re.search(r"ttl=(\d+)", again.headers["Cache-Status"])[1]) <= 399


@pytest.mark.parametrize("size", [0, 32 * 1024, 32 * 1024 + 1, 5_000_000])
def test_bodies_of_any_size_arrive_whole(row, origin, size):
    body = Random(size).randbytes(size)
    got = row[2].get(seed(row[0], origin, reply(body)))
    assert got.cache == "hit; detail=mesh-2"
    assert got.body == body


def test_a_variant_goes_only_to_a_request_that_matches(impatient, row, origin):
    varied = FRESH | {"Vary": "Accept-Language"}
    french = {"Accept-Language": "fr"}
    assert row[1].get(seed(row[0], origin, reply(b"oui", varied), headers=french), french).hit
    url = seed(impatient[0], origin, reply(b"oui", varied), reply(b"ja", varied), headers=french)
    assert impatient[1].get(url, {"Accept-Language": "de"}).body == b"ja"


@pytest.mark.parametrize(
    ("stored", "first", "second"),
    [
        ({"Cache-Control": "private, max-age=3600"}, {}, {}),
        ({"Cache-Control": "no-store"}, {}, {}),
        (FRESH, {"Authorization": "Basic YTpi"}, {}),
        (FRESH, {}, {"Authorization": "Basic YTpi"}),
        (FRESH | {"Vary": "Cookie"}, {}, {"Cookie": "user=b"}),
        ({"Cache-Control": "max-age=100", "Age": "200", "ETag": '"1"'}, {}, {}),
        (FRESH, {}, {"Cache-Control": "max-age=0"}),
    ],
)
def test_what_is_private_or_stale_is_never_shared(impatient, origin, stored, first, second):
    url = seed(impatient[0], origin, reply(b"first", stored), reply(b"second", stored), headers=first)
    assert impatient[1].get(url, second).body == b"second"


def test_a_write_through_one_proxy_purges_the_others(impatient, origin):
    url = seed(impatient[0], origin, reply(b"before"), reply(b"", {}, 204), reply(b"after"))
    assert impatient[1].get(url, method="PUT", body=b"after").status == 204
    assert impatient[0].get(url).body == b"after"
    assert impatient[1].get(url).body == b"after"


def test_a_download_that_a_write_elsewhere_overtakes_is_not_stored(impatient, origin):
    gate, old = Gate(), reply(b"before")
    url = origin.on(next(_paths), [old[:-3], gate, old[-3:]], reply(b"", {}, 204), reply(b"after"))
    slow = impatient[0].begin(url, PAST_THE_MESH).getresponse()
    impatient[1].get(url, method="DELETE")
    gate.set()
    assert slow.read() == b"before"
    assert [node.get(url).body for node in impatient] == [b"after"] * 2


def test_a_proxy_borrows_nothing_older_than_its_reload(row, origin):
    url = seed(row[0], origin, reply(b"page"), reply(b"gone", {}, 404))
    assert row[1].get(url, PAST_THE_MESH).status == 404
    assert row[1].get(url).status == 404


def test_a_whole_range_is_borrowed(row, origin):
    got = row[2].get(seed(row[0], origin, reply(b"film")), {"Range": "bytes=0-"})
    assert (got.status, got.body, got.cache) == (206, b"film", "hit; detail=mesh-2")


def test_a_missed_write_is_obeyed_before_any_hit_though_its_proxy_has_restarted_too(tmp_path, origin):
    with row_of(tmp_path, 2, *WAIT) as (writer, away):
        url = seed(away, origin, reply(b"before"), reply(b"", {}, 204), reply(b"after"))
        kept = seed(away, origin, reply(b"kept"))
        away.stop()
        writer.get(url, method="DELETE")
        writer.restart(how=signal.SIGKILL)
        away.start("--deadline", "50ms")
        assert (away.get(url).body, away.get(kept).cache) == (b"after", "hit; detail=disk")


def test_no_cookie_is_lent(row, origin):
    got = row[1].get(seed(row[0], origin, reply(b"page", FRESH | {"Set-Cookie": "s=1"})))
    assert (got.cache, got.headers["Set-Cookie"]) == ("hit; detail=mesh-1", None)


def test_racing_answers_from_the_mesh_and_keeps_the_origins_connection(tmp_path, origin):
    with row_of(tmp_path, 2, "--deadline", "15s") as (holder, racer):
        slow = Gate()
        url = seed(holder, origin, reply(b"doc"), [slow, reply(b"doc")])
        assert racer.get(url).cache == "hit; detail=mesh-1"
        assert slow.reached.wait(30)
        slow.set()
        # Closed after use, so that a newer connection cannot stay ahead of the raced one in the pool.
        other = origin.on("/other", reply(b"other", {"Cache-Control": "no-store", "Connection": "close"}))
        raced_on = origin.seen[1].port
        eventually(lambda: racer.get(other).body == b"other" and origin.seen[-1].port == raced_on)

        with Origin() as doomed:
            url = seed(holder, doomed, reply(b"survivor"))
        assert racer.get(url).body == b"survivor"


@pytest.mark.parametrize("origin_has", ["ranges", "no ranges", "a new version", "no tag", "no tag, changed"])
def test_a_download_whose_holder_dies_is_finished_by_the_origin(tmp_path, origin, origin_has):
    body = Random(1).randbytes(1_000_000) * 30
    tagged = FRESH if "no tag" in origin_has else FRESH | {"ETag": '"1"'}

    def rest(request):
        if "no tag" in origin_has:
            return reply(body if origin_has == "no tag" else b"!" + body[1:])
        start = int(re.fullmatch(r"bytes=(\d+)-\d+", request.headers["Range"])[1])
        if origin_has == "ranges":
            span = {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"}
            return reply(body[start:], tagged | span, 206)
        return (
            reply(body, tagged) if origin_has == "no ranges" else reply(body[::-1], FRESH | {"ETag": '"2"'})
        )

    with row_of(tmp_path, 2, *WAIT) as (holder, requester):
        url = seed(holder, origin, reply(body, tagged), rest)
        with contextlib.closing(requester.begin(url)) as connection:
            response = connection.getresponse()  # unread, it holds the download back
            holder.stop(signal.SIGKILL)
            received = b"".join(iter(lambda: response.read(1 << 20), b""))
        assert origin.seen[1].headers["If-Range"] == tagged.get("ETag")
        assert received == body[: len(received)]
        assert (len(received) == len(body)) == (origin_has not in ("a new version", "no tag, changed"))


def test_proxies_on_the_path_keep_copies_and_offer_their_disks_after_a_restart(tmp_path, origin):
    with row_of(tmp_path, 3, "--copy", "path", *WAIT) as (holder, middle, requester):
        body = Random(2).randbytes(200_000)
        url = seed(holder, origin, reply(body))
        assert requester.get(url).body == body
        eventually(middle.files)
        middle.await_writes()
        holder.stop()
        requester.stop()
        middle.restart()
        with Node(tmp_path / "new", "--join", middle.peer, *WAIT) as newcomer:
            eventually(lambda: newcomer.metric("cachebed_mesh_lines"))
            got = newcomer.get(url)
        assert (got.cache, got.body) == ("hit; detail=mesh-1", body)


def test_a_proxy_with_another_secret_is_no_neighbour(tmp_path, row):
    (tmp_path / "secret").write_text("0123456789abcdef")
    with Node(tmp_path / "n", "--neighbour", row[0].peer, "--secret-file", tmp_path / "secret") as stranger:
        dropped = 'cachebed_peer_events_total{event="dropped_unauthenticated"}'
        eventually(lambda: row[0].metric(dropped) + stranger.metric(dropped))
        assert (stranger.neighbours, row[0].neighbours) == (0, 1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--peer", "192.0.2.1:7500"], "need a shared secret"),
        (["--hops", "0"], "hops must be from 1 to 32"),
        (["--deadline", "1h"], "at most 15 s"),
        (["--neighbour", "proxy.test:7500"], "give the IP address"),
        (["--copy", "all"], "invalid choice"),
    ],
)
def test_a_wrong_call_names_its_cause_and_touches_nothing(tmp_path, monkeypatch, flags, cause):
    monkeypatch.delenv("CACHEBED_SECRET", raising=False)
    done = cachebed("mesh", "--cache-dir", tmp_path / "cache", *flags)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "cache").exists()
