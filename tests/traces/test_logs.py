"""Which lines of a log are requests, and what is said of the others."""

import pytest

from cachebed.traces import read_trace
from nodes.errors import UsageError
from tests.traces.samples import expected, read, squid_line, text_of

STAMP = "[14/Nov/2023:23:13:20 +0100]"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (squid_line(method="CONNECT", url="a.example:443", reply="TCP_TUNNEL/200"), "CONNECT"),
        (squid_line(reply="TCP_DENIED/403"), "denied"),
        (squid_line(method="POST"), "method not GET"),
        (
            squid_line(method="-", url="error:transaction-end-before-headers", reply="NONE_NONE/000"),
            "method not GET",
        ),
        (squid_line(reply="TCP_MISS/206"), "status not 200"),
        (squid_line(size=0), "size 0"),
        (squid_line(size="-"), "no size"),
        (squid_line(url="-"), "no URL"),
        (squid_line(size=10**18), "malformed"),
        ("2023/11/14 22:13:20| Starting Squid Cache", "malformed"),
        ("\x00\x00\x16\x03", "binary junk"),
    ],
)
def test_other_lines_are_counted_by_reason(tmp_path, line, reason):
    requests, trace = read(tmp_path, f"{line}\n{text_of('squid')}{line}\n")
    assert (requests, trace.skipped) == (expected("squid"), {reason: 2})
    assert trace.first_skipped == {reason: (1, line)}


def test_size_and_download_time_come_from_the_first_usable_line(tmp_path):
    lines = [
        squid_line(size=9, reply="TCP_MISS/404"),
        squid_line(size=5, delay=2),
        squid_line(size=7, delay=0),
    ]
    requests, _ = read(tmp_path, "\n".join(lines))
    assert [request[3:] for request in requests] == [(5, 2.0), (5, 2.0)]


@pytest.mark.parametrize(
    ("form", "lost"),
    [("squid", 10), ("squid", 70), ("common", 9), ("combined", 4), ("csv", 7), ("time-id-size", 5)],
)
def test_a_cut_last_line_is_not_a_request(tmp_path, form, lost):
    requests, trace = read(tmp_path, text_of(form)[:-lost])
    assert (requests, trace.skipped) == (expected(form)[:-1], {"cut last line": 1})


@pytest.mark.parametrize(
    ("line", "client", "url"),
    [
        (rf'c - - {STAMP} "GET /say\"hi\" HTTP/1.0" 200 5', "c", '/say"hi"'),
        (f'c - - {STAMP} "GET /a">b HTTP/1.0" 200 5', "c", '/a">b'),
        (f'c - - {STAMP} "GET /no-version" 200 5', "c", "/no-version"),
        (f'c   -  two words  {STAMP}   "GET /a  HTTP/2.0"   200      5', "c", "/a"),
        (f'2001:db8::1 - - {STAMP} "GET /a HTTP/1.1" 200 5 "-" "curl" 0.3', "2001:db8::1", "/a"),
        (f'a.example:80 c - - {STAMP} "GET /a HTTP/1.1" 200 5', "c", "http://a.example/a"),
        (squid_line(client="c", size=5) + " [Host: a.example] [HTTP/1.1 200 OK]", "c", "/a"),
        (squid_line(client="c", size=5).replace(" ", "\t"), "c", "/a"),
        ("1700000000000,17,5", "", "17"),
        ("1700000000\t17\t5", "", "17"),
    ],
)
def test_dialects(tmp_path, line, client, url):
    [request], _ = read(tmp_path, line + "\n")
    assert request[:4] == (1700000000, client, url, 5)


def test_the_format_is_found_after_a_long_run_of_junk(tmp_path):
    requests, trace = read(tmp_path, "no log line, this\n" * 450 + text_of("common"))
    assert (requests, trace.skipped) == (expected("common"), {"malformed": 450})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("url,size\n", "a header and no rows"),
        ("\nDear \x1b[31mreader\nmore\n", r"first bad line is 2 \(binary junk\): 'Dear \\x1b\[31mreader'"),
        (squid_line(method="CONNECT") + "\n", r"read as squid, skipped: CONNECT \(1\)"),
        ("1 2 3 4\n", "first bad line is 1 .*'1 2 3 4'"),
        ("when,weight,what\n1,500,7\n", "'weight', 'what'.* --column url=HEADER --column size=HEADER"),
    ],
)
def test_no_usable_line_is_an_error(tmp_path, content, message):
    with pytest.raises(UsageError, match=message) as error:
        read(tmp_path, content)
    assert "formats known: Squid native" in str(error.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UsageError, match=r"cannot read .*absent\.log: No such file"):
        list(read_trace(tmp_path / "absent.log"))


def test_reading_again_starts_afresh(tmp_path):
    _, trace = read(tmp_path, "junk\n" + text_of("squid"))
    assert [request.object_number for request in trace] == [0, 1, 0, 2]
    assert trace.skipped == {"malformed": 1}
