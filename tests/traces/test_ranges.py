"""A 206 reply with a logged range is a request for that part of its file."""

import json

import pytest

from cachebed.traces import read_trace
from cachebed.traces.ranges import read_range
from cachebed.traces.summary import summarise
from nodes.errors import UsageError
from tests.traces.samples import lancache_line, read, squid_line

MIB = 2**20
COMMON = 'c - - [14/Nov/2023:22:13:20 +0000] "GET /a HTTP/1.1" 206 100'


@pytest.mark.parametrize(
    ("text", "sent", "part"),
    [
        ("bytes=100-199", 100, (100, 100, 200)),
        ("bytes=100-199", 454, (100, 100, 200)),  # with the headers
        ("bytes=100-199", 30, (100, 30, 130)),  # the file ends, or the client left
        ("bytes=100-", 50, (100, 50, 150)),
        ("bytes 100-199/5000", 100, (100, 100, 5000)),
        ("bytes%20100-199/*", 100, (100, 100, 200)),
        *((text, 100, None) for text in ("bytes=-500", "bytes=0-9,50-59", "bytes=9-1", "-", "items=0-9")),
    ],
)
def test_the_part_that_was_sent(text, sent, part):
    assert read_range(text, sent) == part


def har_entry(status, *headers):
    request = {"method": "GET", "url": "/a", "headers": [{"name": "range", "value": "bytes=-100"}]}
    return {"request": request, "response": {"status": status, "bodySize": 100, "headers": headers}}


@pytest.mark.parametrize(
    "content",
    [
        lancache_line("/a", 100, start=500),
        COMMON + ' "http://r.example/?bytes=1-2" "curl" "bytes=500-599"',
        squid_line(reply="TCP_MISS/206", size=400)
        + r" [Range: bytes=-100\r\n] [HTTP/1.1 206 OK\r\nContent-Range: bytes 500-599/600\r\n]",
        "c:1 [14/Nov/2023:22:13:20.1] f b/s 0/0/0/1/2 206 300 - - ---- 1/1/0/0/0 0/0 {x|bytes=500-599} "
        '"GET /a HTTP/1.1"',
        "url,status,size,Range\n/a,206,100,bytes=500-599",
        "#Fields: cs-uri sc-status sc-bytes sc-range-start sc-range-end\n/a\t206\t420\t500\t599",
        '{"uri":"/a","status":206,"size":100,"resp_headers":{"Content-Range":["bytes 500-599/600"]}}',
        json.dumps(
            {"log": {"entries": [har_entry(206, {"name": "Content-Range", "value": "bytes 500-599/600"})]}}
        ),
    ],
    ids=["LanCache", "combined", "Squid", "HAProxy", "csv", "CloudFront", "Caddy", "HAR"],
)
def test_each_format_that_can_log_a_range(tmp_path, content):
    [request] = read(tmp_path, content + "\n")[1]
    assert (request.start, request.size) == (500, 100)


def test_a_200_is_the_whole_file_whatever_was_asked(tmp_path):
    [request] = read(tmp_path, "url,status,size,range\n/a,200,900,bytes=0-9\n")[1]
    assert (request.start, request.size) == (None, 900)


def test_a_206_without_a_range_is_skipped_and_explained(tmp_path):
    _, trace = read(tmp_path, f"{COMMON}\n{COMMON.replace('206', '200')}\n")
    assert trace.skipped == {"status not 200": 1}
    assert "which one part they held: 1." in trace.notes[0]
    with pytest.raises(UsageError, match="log the Content-Range header"):
        read(tmp_path, COMMON + "\n")


def test_a_range_past_any_real_file_is_malformed(tmp_path):
    lines = [lancache_line("/a", 5), lancache_line("/a", 5, start=2**51)]
    assert read(tmp_path, "\n".join(lines) + "\n")[1].skipped == {"malformed": 1}


@pytest.mark.parametrize("before", [0, 300], ids=["at once", "after many whole objects"])
def test_the_summary_counts_parts_and_slices(tmp_path, before):
    rows = ["/small,200,10,-,1"] * before + [
        "/pack,206,1000,bytes=0-999,2",
        "/pack,206,1000,bytes=5000-5999,9",  # the same slice: a hit
        f"/pack,206,{2 * MIB},bytes={MIB // 2}-,6",  # a quarter of it is there
        f"/pack,200,{5 * MIB // 2},-,9",
    ]
    summary = summarise(read(tmp_path, "\n".join(["url,status,size,range,delay_s", *rows, ""]))[1])
    small, asked = bool(before), 10 * before + 2000 + 9 * MIB // 2
    assert (summary.requests, summary.objects, summary.bytes) == (before + 4, small + 1, asked)
    assert (summary.range_requests, summary.range_bytes) == (3, 2000 + 2 * MIB)
    assert (summary.unique_bytes, summary.object_size["max"]) == (10 * small + 5 * MIB // 2, 5 * MIB // 2)
    assert summary.infinite_hit_ratio == pytest.approx(1 - (small + 2) / (before + 4))
    assert summary.infinite_byte_hit_ratio == pytest.approx(1 - (10 * small + 1000 + 3 * MIB // 2) / asked)
    assert (summary.requests_over_1mib, summary.objects_with_several_sizes) == (2, 0)
    assert summary.total_delay_s == before + 2 + 2 + 6 + 6


def test_lancache_keys_by_service_and_path(tmp_path):
    lines = [
        lancache_line("/a?token=1", 5),
        lancache_line("/a?token=2", 5, host="other.example", result="HIT", client="2001:db8::1"),
        lancache_line("/a?token=1", 5, service="os").replace("/ - -", "/ 192.0.2.8, 192.0.2.9 -"),
    ]
    requests, trace = read(tmp_path, "\n".join(lines) + "\n")
    assert [each[:3] for each in requests] == [
        (1700000000, "192.0.2.1", "http://games/a"),
        (1700000000, "2001:db8::1", "http://games/a"),
        (1700000000, "192.0.2.1", "http://os/a"),
    ]
    assert (trace.format, trace.logged_hit_ratio) == ("lancache", 1 / 3)
    by_host = read_trace(trace.paths, {"service": "-"})
    assert [each.url for each in by_host][1] == "http://other.example/a?token=2"


def test_apt_cacher_ng_logs_a_fetch_and_a_reply(tmp_path):
    lines = [
        "1700000000|I|2100|192.0.2.1|debrep/a.deb",
        "1700000001|O|2000|192.0.2.2|debrep/a.deb",
        "1700000002|O|2000|192.0.2.1|debrep/a.deb",
        "1700000003|O|2000|192.0.2.1|debrep/a.deb",
        "1700000004|I|310|192.0.2.1|debrep/c.deb [HTTP error, code: 404]",
        "1700000004|E|613|192.0.2.1|debrep/c.deb [HTTP error, code: 404]",
    ]
    requests, trace = read(tmp_path, "\n".join(lines) + "\n")
    assert requests[0] == (1700000001, "192.0.2.2", "debrep/a.deb", 2000, None)
    assert (len(requests), trace.logged_hit_ratio, trace.skipped) == (3, 2 / 3, {"status not 200": 1})
