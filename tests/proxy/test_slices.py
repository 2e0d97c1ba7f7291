"""Ranges of a file that the proxy does not hold whole. test_every_system.py has them across nodes."""

import contextlib
import email
import http.client
import random
import socket
import struct

import pytest

from tests.proxy.harness import CLOSE, FRESH, Gate, Proxy, chunk, eventually, head, reply
from tests.proxy.ranged import File, KiB, MiB

SLICE = 16 * KiB
RUN = 64 * SLICE
SIZE = 10 * SLICE + 100
OLD = "Sat, 01 Jan 2000 00:00:00 GMT"


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("slices"), "--slice", SLICE, "--ignore-query", "token") as shared:
        yield shared


def slices(first, stop):
    return f"bytes={first * SLICE}-{stop * SLICE - 1}"


def test_only_the_missing_slices_are_fetched_and_neighbours_together(proxy, origin):
    file = File(origin, SIZE)
    assert file.read(proxy, 2 * SLICE + 5, 2 * SLICE + 9).cache == "fwd=uri-miss; fwd-status=206; stored"
    proxy.await_writes()
    assert file.read(proxy, 2 * SLICE, 3 * SLICE).hit
    got = file.read(proxy, 1, 6 * SLICE - 1, {"Cachebed-Request": "7"})
    assert got.cache == "fwd=partial; fwd-status=206"
    assert file.asked[0] == slices(2, 3) and sorted(file.asked[1:]) == [slices(0, 2), slices(3, 6)]
    assert [seen.headers["Cachebed-Request"] for seen in origin.seen] == [None, "7", "7"]
    whole = proxy.get(file.url)
    assert (whole.status, whole.headers["Content-Range"], whole.body) == (200, None, file.body)
    assert (file.sent, proxy.get(file.url).hit) == (SIZE, True)
    assert proxy.get(file.url, method="HEAD").headers["Content-Length"] == str(SIZE)


def test_a_reply_is_no_hit_if_its_last_slice_is_missing(proxy, origin):
    file = File(origin, 3 * RUN + 1)
    file.read(proxy, 0, 3 * RUN)
    proxy.await_writes()
    assert proxy.get(file.url, {"Cache-Control": "only-if-cached"}).status == 504
    assert proxy.get(file.url).cache == "fwd=partial; fwd-status=206"
    assert proxy.get(file.url, {"Cache-Control": "only-if-cached"}).hit and file.sent == file.size


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_costs_one_copy(proxy, origin, seed):
    file = File(origin, 3 * RUN + 77)
    file.read_in_a_crowd([proxy] * 8, seed)
    assert file.sent == file.size


def test_a_long_range_comes_in_runs_over_one_connection(proxy, origin):
    file = File(origin, 3 * RUN)
    assert proxy.get(file.url, {"Range": "bytes=0-"}).body == file.body
    assert file.asked == [slices(0, 64), slices(64, 128), slices(128, 192)]
    assert len({seen.port for seen in origin.seen}) == 1


def test_every_form_of_range(proxy, origin):
    file = File(origin, SIZE)
    tail = proxy.get(file.url, {"Range": "bytes=-150"})
    assert (tail.status, tail.body) == (206, file.body[-150:])
    spans = [(start, start + 9) for start in range(0, 4 * SLICE, 1500)]
    many = proxy.get(file.url, {"Range": "bytes=" + ",".join(f"{a}-{b}" for a, b in reversed(spans))})
    parts = email.message_from_bytes(f"Content-Type: {many.headers['Content-Type']}\n\n".encode() + many.body)
    assert len(parts.get_payload()) == len(spans) and all(file.body[a : b + 1] in many.body for a, b in spans)
    beyond = proxy.get(file.url, {"Range": f"bytes={SIZE}-"})
    assert (beyond.status, beyond.headers["Content-Range"]) == (416, f"bytes */{SIZE}")
    assert proxy.get(file.url, {"Range": "bytes=0-1", "If-None-Match": file.tag}).status == 304
    assert file.sent <= 6 * SLICE
    file.read(proxy, 5, 9, {"If-Range": file.tag})
    other = proxy.get(file.url, {"Range": "bytes=5-8", "If-Range": '"other"'})
    assert (other.status, other.body) == (200, file.body)


def test_a_change_that_shows_before_the_head_gives_the_new_version(proxy, origin):
    file = File(origin, SIZE)
    file.read(proxy, 0, SLICE)
    file.change()
    file.read(proxy, 0, 3 * SLICE)
    file.read(proxy, 0, 5)


def test_a_change_after_the_head_cuts_the_reply_off(proxy, origin):
    file = File(origin, 4 * RUN)
    old = file.body

    def answer(seen):
        if len(origin.seen) == 3:
            file.change()
        return file.answer(seen)

    origin.on("/file", answer)
    with pytest.raises(http.client.IncompleteRead) as cut:
        proxy.get(file.url, {"Range": "bytes=0-"})
    assert cut.value.partial and old.startswith(cut.value.partial)
    file.read(proxy, 0, file.size)


def test_a_stale_file_is_confirmed_without_its_slices(proxy, origin):
    file = File(origin, SIZE, {"Cache-Control": "no-cache"})
    file.read(proxy, 0, 2 * SLICE)
    proxy.await_writes()
    assert file.read(proxy, 5, SLICE + 5).cache == "fwd=stale; fwd-status=304"
    assert file.sent == 2 * SLICE
    file.change()
    file.read(proxy, 5, SLICE + 5)


def test_an_old_date_is_a_strong_validator(proxy, origin):
    file = File(origin, SIZE, FRESH | {"ETag": None, "Last-Modified": OLD})
    assert [file.read(proxy, 5, 9).hit for _ in range(2)] == [False, True]
    file.change()
    file.fields["Last-Modified"] = OLD.replace("2000", "2005")
    file.read(proxy, 0, SIZE)


@pytest.mark.parametrize(
    "fields",
    [{"ETag": 'W/"1"'}, {"ETag": None}, {"Cache-Control": "no-store"}, {"Cache-Control": "private"}],
    ids=str,
)
@pytest.mark.parametrize("stop", [9, 2 * RUN], ids=["short", "longer than a run"])
def test_what_cannot_be_sliced_is_relayed_as_asked(proxy, origin, fields, stop):
    file = File(origin, 3 * RUN, FRESH | fields)
    for _ in range(2):
        assert not file.read(proxy, 5, stop).hit
        file.change()
    assert file.asked[-1] == f"bytes=5-{stop - 1}"


@pytest.mark.parametrize("sent", ["4-9", "0-4"])
def test_an_odd_answer_to_the_clients_own_range_is_relayed_as_it_is(proxy, origin, sent):
    fields = [("Content-Range", f"bytes {sent}/10"), ("Transfer-Encoding", "chunked")]
    url = origin.on(f"/odd{sent}", head(fields, 206) + chunk(b"01234") + chunk(b""))
    got = proxy.get(url, {"Range": "bytes=-5"})
    assert (got.status, got.headers["Content-Range"], got.body) == (206, f"bytes {sent}/10", b"01234")
    assert len(origin.seen) == 1


def test_a_request_with_a_login_goes_as_it_came(proxy, origin):
    file = File(origin, SIZE)
    file.read(proxy, 0, 9)
    assert not file.read(proxy, 5, 9, {"Authorization": "Bearer a"}).hit
    assert file.asked[-1] == "bytes=5-8"


def test_variants_with_one_tag_share_no_slice(proxy, origin):
    files = {name: File(origin, SIZE, FRESH | {"Vary": "X-Build"}) for name in "ab"}
    files["b"].body = files["b"].body[::-1]
    origin.on("/file", lambda seen: files[seen.headers["X-Build"]].answer(seen))
    hits = [files[name].read(proxy, 5, 2 * SLICE, {"X-Build": name}).hit for name in "abab"]
    assert hits == [False, False, True, True]


def test_servers_that_disagree_on_the_tag_spoil_only_one_reply(proxy, origin):
    file = File(origin, 3 * RUN)

    def answer(seen):
        file.fields["ETag"] = f'"server-{len(origin.seen)}"'
        return file.answer(seen)

    origin.on("/file", answer)
    with pytest.raises(http.client.IncompleteRead):
        proxy.get(file.url, {"Range": "bytes=1-"})
    assert proxy.get(file.url, {"Range": "bytes=1-"}).body == file.body[1:]


def test_one_clients_refusal_costs_the_others_nothing(proxy, origin):
    file = File(origin, SIZE)
    origin.on("/file?token=good", file.answer)
    refused, file.url = origin.on("/file?token=bad", reply(b"no", {}, 403)), file.url + "?token=good"
    file.read(proxy, 0, SLICE)
    assert proxy.get(refused, {"Range": slices(1, 2)}).status == 403
    assert file.read(proxy, 0, SLICE).hit


def test_a_run_that_is_cut_off_goes_on_from_its_slice(proxy, origin):
    file = File(origin, SIZE)
    origin.on("/file", lambda seen: [file.answer(seen)[: 3 * SLICE + 1000], CLOSE], file.answer)
    file.read(proxy, 0, 8 * SLICE)
    assert file.asked == [slices(0, 8), slices(3, 8)]


@pytest.mark.parametrize("who", ["client", "origin"])
def test_a_dropped_download_resumes_from_what_was_stored(proxy, origin, who):
    file, gate = File(origin, SIZE), Gate()
    origin.on("/file", lambda seen: [file.answer(seen)[: 6 * SLICE + 1000], gate, CLOSE], file.answer)
    with contextlib.closing(proxy.begin(file.url)) as client, client.getresponse() as response:
        assert response.read(6 * SLICE + 500) == file.body[: 6 * SLICE + 500]
        client.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        if who == "origin":
            gate.set()
            proxy.await_writes()
    proxy.await_writes()
    gate.set()
    file.read(proxy, 6 * SLICE + 500, SIZE, {"If-Range": file.tag})
    assert proxy.get(file.url).body == file.body
    assert file.asked == [None, f"bytes={6 * SLICE}-{SIZE - 1}"]


def test_ranges_share_a_whole_download_or_overtake_it(proxy, origin):
    file, gate = File(origin, SIZE), Gate()
    origin.on("/file", lambda seen: [(all := file.answer(seen))[:SLICE], gate, all[SLICE:]], file.answer)
    response = (client := proxy.begin(file.url)).getresponse()
    assert "collapsed" in file.read(proxy, 5, 900).cache
    file.read(proxy, 8 * SLICE, 9 * SLICE)
    gate.set()
    assert response.read() == file.body
    client.close()
    proxy.await_writes()
    assert proxy.get(file.url).hit and file.asked == [None, slices(8, 9)]


def test_slices_outlast_a_restart_and_damaged_ones_are_fetched_again(start_proxy, origin):
    proxy, file = start_proxy(), File(origin, 5 * MiB)
    file.read(proxy, 0, 3 * MiB)
    proxy.await_writes()
    proxy.restart()
    assert file.read(proxy, 0, 3 * MiB).hit
    proxy.stop()
    large = [path for path in proxy.files() if path.stat().st_size > MiB]
    for path, place in zip(large[::2], (0, 900_000), strict=True):
        with path.open("r+b") as damaged:
            damaged.seek(place)
            damaged.write(b"damage")
    proxy.start()
    assert not file.read(proxy, 0, 3 * MiB).hit
    assert file.sent == 5 * MiB
    proxy.restart("--slice", "0")
    assert [file.read(proxy, 5, 9).hit for _ in range(2)] == [False, False]
    assert file.asked[-1] == "bytes=5-8"


def test_a_file_larger_than_the_cache_does_not_empty_it(start_proxy, origin):
    proxy, file = start_proxy("--disk", "1MiB", "--slice", SLICE), File(origin, 3 * MiB)
    pages = [origin.on(f"/{number}", reply(bytes(50_000))) for number in range(15)]
    assert not any(proxy.get(url).hit for url in pages)
    for start in range(0, file.size, 8 * SLICE):
        file.read(proxy, start, start + 8 * SLICE)
    assert proxy.get(file.url, {"Range": "bytes=0-"}).body == proxy.get(file.url).body == file.body
    assert all(proxy.get(url).hit for url in pages)


def test_slices_obey_the_switches_for_fetches(start_proxy, origin):
    proxy = start_proxy("--slice", SLICE, "--no-collapse", "--finish-abandoned", "--max-fetches", 2)
    file, gate = File(origin, 5 * RUN), Gate()
    file.read(proxy, RUN, 5 * RUN)
    origin.on("/file", lambda seen: [gate, file.answer(seen)])
    origin.seen.clear()
    with contextlib.ExitStack() as clients:
        for _ in range(2):
            clients.enter_context(contextlib.closing(proxy.begin(file.url, {"Range": slices(0, 2)})))
        eventually(lambda: len(origin.seen) == 2)
        assert proxy.get(file.url, {"Range": slices(5, 6)}).status == 503
    proxy.await_waiting(0)
    gate.set()
    proxy.await_writes()
    assert file.read(proxy, 0, 2 * SLICE).hit


def test_sparse_reads_cost_the_slices_that_they_touch(proxy, origin):
    file, chance, touched = File(origin, 4 * RUN), random.Random(1), set()
    for _ in range(30):
        start = chance.randrange(file.size - 2 * SLICE)
        stop = start + chance.randrange(1, 2 * SLICE)
        file.read(proxy, start, stop)
        touched.update(range(start // SLICE, (stop - 1) // SLICE + 1))
    assert file.sent == len(touched) * SLICE


def test_an_ignored_parameter_reaches_the_origin_but_not_the_key(proxy, origin):
    for query in ("token=1&v=1", "v=2&token=1", "v=1&mytoken=1"):
        origin.on(f"/a?{query}", reply(query.encode()))
    origin.on("/a?v=1&token=3", reply(b"", {}, 204))
    asked = ("token=1&v=1", "v=1&token=2", "v=1", "v=2&token=1", "v=1&mytoken=1")
    assert [proxy.get(f"{origin.root}/a?{query}").hit for query in asked] == [False, True, True, False, False]
    proxy.get(f"{origin.root}/a?v=1&token=3", method="POST", body=b"")
    assert not proxy.get(f"{origin.root}/a?token=1&v=1").hit
