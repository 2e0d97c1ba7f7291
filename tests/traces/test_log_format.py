"""A format given as the line from a configuration, and columns given by number."""

import re

import pytest

from cachebed.traces import read_trace
from nodes.errors import UsageError
from tests.traces.samples import read

TIME, STAMP = 1700000000, "14/Nov/2023:23:13:20 +0100"
NGINX = r"""
    # log_format old '$request';
    log_format  main  '$remote_addr - $remote_user [$time_local] "$request" '  # it's split
                      '$status $body_bytes_sent '
                      "\"$http_user_agent\"\t${request_time}s $host";
    access_log /var/log/nginx/access.log main;
"""
APACHE = r"""LogFormat "%v:%p %h %l %u %t \"%r\" %>s %O \
\"%{User-Agent}i\" %D" vhost"""
SQUID = r"""logformat mine %{%Y-%m-%d %H:%M:%S}tg.%03tu %6tr %-15>a %Ss/%03>Hs %<st %rm %ru \
    "%{User-Agent}>h" %[un %Sh/%<a"""
AGENT, URL = r'"A \"B\" 200 7"', "http://a.example/a?x=1"
# The format, a line of it, and the time and the download time in that line.
CASES = {
    "nginx": (NGINX, f'::1 - - [{STAMP}] "GET /a?x=1 HTTP/1.1" 200 50 {AGENT}\t0.250s a.example', TIME, 0.25),
    "nginx, JSON": (
        """log_format j escape=json '{"t":"$time_iso8601","a":"$remote_addr",'\r\n"""
        """'"u":"$scheme://$host$uri$is_args$args","n":$bytes_sent}';""",
        f'{{"t":"2023-11-14T23:13:20+01:00","a":"::1","u":"{URL}","n":50}}',
        TIME,
        None,
    ),
    "nginx, bare": (
        "$msec $remote_addr:$remote_port $http_x_forwarded_for $request $http_user_agent $status "
        "$body_bytes_sent $upstream_addr $upstream_http_expires $request_time $remote_user",
        f"{TIME}.500 ::1:4000 192.0.2.1, 192.0.2.2 GET {URL} HTTP/2.0 A (B; 7 8) 200 50 a:1 : b:2 "
        "Tue, 14 Nov 2023 22:13:20 GMT 0.250 ",
        TIME + 0.5,
        0.25,
    ),
    "nginx, LTSV": (
        r"'ip:$remote_addr\turi:$request_uri\tsize:$body_bytes_sent'",
        f"ip:::1\turi:{URL}\tsize:50",
        None,
        None,
    ),
    "Apache": (
        APACHE,
        f'a.example:80 ::1 - - [{STAMP}] "GET /a?x=1 HTTP/1.1" 200 50 {AGENT} 250000',
        TIME,
        0.25,
    ),
    "Apache, CustomLog": (
        r'CustomLog "|rotatelogs log.%Y 86400" '
        '"%{%F}t %{%T}t.%{msec_frac}t %a %m %{Host}i%U%q %H %s %b 1%% %{ms}T"',
        "2023-11-14 22:13:20.500 ::1 GET a.example/a?x=1 HTTP/1.1 200 50 1% 250",
        TIME + 0.5,
        0.25,
    ),
    "Apache, bare": (r"%{end:usec}t|%h|\"%r\"|%B", f'{TIME}000000|::1|"GET {URL} HTTP/1.0"|50', TIME, None),
    "Squid": (
        SQUID,
        f"2023-11-14 22:13:20.500    250 ::1             TCP_MISS/200 50 GET {URL} {AGENT} - HIER_DIRECT/::2",
        TIME + 0.5,
        0.25,
    ),
    "Squid, bare": (
        "%6tr %ts.%03tu %tl %>a %ru %<st",
        f"   250 {TIME}.050 {STAMP} ::1 {URL} 50",
        TIME + 0.05,
        0.25,
    ),
}


def given(tmp_path, log_format, *lines, **columns):
    (tmp_path / "log").write_text("".join(f"{line}\n" for line in lines))
    return read_trace(tmp_path / "log", columns, log_format=log_format)


@pytest.mark.parametrize("prefix", ["", "Nov 14 22:13:20 gw program[1]: "])
@pytest.mark.parametrize("case", CASES)
def test_a_format_as_it_stands_in_the_configuration(tmp_path, case, prefix):
    log_format, line, time, delay_s = CASES[case]
    trace = given(tmp_path, log_format, prefix + line, "something else")
    assert [each[:5] for each in trace] == [(time, "::1", URL, 50, delay_s)]
    assert (trace.skipped, len(trace.notes)) == ({"malformed": 1}, bool(prefix))


@pytest.mark.parametrize(
    ("log_format", "lines"),
    [
        (
            "$request_uri $status $bytes_sent $sent_http_content_range "
            "$upstream_cache_status $request_completion",
            ["/a 206 400 bytes 500-599/900 HIT OK", "/a 200 7 - MISS "],
        ),
        (
            "%U%q %>s %b %{Range}i %{cache-status}e %X",
            ["/a 206 100 bytes=500-599 cache hit +", "/a 200 7 - - X"],
        ),
        (
            "%ru %>Hs %<st %{Content-Range}<h %Ss",
            ["/a 206 400 bytes%20500-599/900 TCP_HIT", "/a 200 7 - TCP_MISS_ABORTED"],
        ),
    ],
)
def test_ranges_results_and_aborts(tmp_path, log_format, lines):
    trace = given(tmp_path, log_format, *lines)
    assert [(each.start, each.size) for each in trace] == [(500, 100)]
    assert (trace.logged_hit_ratio, trace.skipped) == (1, {"aborted": 1})


def test_a_column_names_another_variable(tmp_path):
    log_format = "$remote_addr $http_x_forwarded_for $uri $my_bytes"
    trace = given(tmp_path, log_format, "::1 192.0.2.1, ::2 /a b 5", client="http_x_forwarded_for", size="4")
    assert [each[1:4] for each in trace] == [("192.0.2.1", "/a b", 5)]
    assert "no queries" in trace.notes[0]


@pytest.mark.parametrize(
    ("log_format", "message"),
    [
        ("log_format main ' -  []';", "no variable .* single quotes"),
        ("combined", "no variable"),
        ("", "no variable"),
        ("log_format a '$request $bytes_sent;", "quote that is not closed"),
        ('LogFormat "%r %b" a\nLogFormat "%r %O" b', "2 directives"),
        ("$request $status", r"no size such as \$body_bytes_sent"),
        ("logformat x %>a %<st", "Squid's, has no url such as %ru"),
        (r"'$uri\n$bytes_sent'", "line break"),
        ("$request_uri $status $bytes_sent", r"where that has '\$status ', a line has 'GET 5'"),
        ("$uri $request_method $bytes_sent $host|", r"where that has '\$host\|', a line has nothing"),
        ("$uri " * 2000, "8,192 characters"),
    ],
    ids=range(11),
)
def test_a_wrong_format_is_explained(tmp_path, log_format, message):
    with pytest.raises(UsageError, match=message):
        list(given(tmp_path, log_format, "/a GET 5"))


@pytest.mark.parametrize("by", ["\t", ",", ", ", ";", "|", " "])
def test_the_numbers_in_a_refusal_are_those_that_column_takes(tmp_path, by):
    request = '"GET /{} HTTP/1.1"' if by in (" ", ", ") else "GET /{} HTTP/1.1"
    clients = "192.0.2.1, 192.0.2.2, 192.0.2.3, 192.0.2.4" if "," not in by else "192.0.2.1"
    cells = ["1.5", clients, request, "200", "7{}", "184", "295", "321", "400", "500", "x"]
    content = "".join(by.join(cells).format(n, n) + "\n" for n in range(3))
    with pytest.raises(UsageError) as refusal:
        read(tmp_path, content)
    url, size = (re.search(rf"(\d+)='{cell}'", str(refusal.value))[1] for cell in ("GET /1 HTTP/1.1", "71"))
    requests, _ = read(tmp_path, content, url=url, size=size)
    assert [each[2:4] for each in requests] == [("/0", 70), ("/1", 71), ("/2", 72)]


def test_columns_that_fit_only_in_another_way_get_a_note(tmp_path):
    requests, trace = read(tmp_path, "x\t/a 5 y\n", url="2", size="3")
    assert (requests[0][2:4], trace.notes) == (
        ("/a", 5),
        ["the columns are counted by spaces, since by tabs they do not fit"],
    )
