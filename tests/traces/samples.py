"""The same few requests in every format."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from cachebed.traces import read_trace

# Time, client, URL, size, download time. The third comes before the second in time.
REQUESTS = [
    (1700000000, "192.0.2.1", "http://a.example/café.html", 2070, 1.066),
    (1700000009, "192.0.2.2", "http://b.example/my file.gif?x=1", 1234567, 20.5),
    (1700000005, "192.0.2.1", "http://a.example/café.html", 2070, 1.066),
    (1700000012, "192.0.2.3", "http://a.example/", 312, 0.012),
]


def squid_line(
    time=1700000000, client="192.0.2.1", url="/a", size=100, delay=1.0, reply="TCP_MISS/200", method="GET"
):
    return f"{time:.3f} {round(delay * 1000):6} {client} {reply} {size} {method} {url} - NONE/- text/html"


def common_line(time, client, url, size, delay):
    moment = datetime.fromtimestamp(time, UTC)
    return f'{client} - - [{moment:%d/%b/%Y:%H:%M:%S %z}] "GET {url} HTTP/1.1" 200 {size}'


def lancache_line(
    path, size, start=None, client="192.0.2.1", service="games", host="cdn.example", result="MISS"
):
    status, asked = (200, "-") if start is None else (206, f"bytes={start}-{start + size - 1}")
    return (
        f'[{service}] {client} / - - - [14/Nov/2023:22:13:20 +0000] "GET {path} HTTP/1.1" {status} {size} '
        f'"-" "Launcher/1.0" "{result}" "{host}" "{asked}"'
    )


def table(separator):
    rows = [("time", "client", "url", "size", "delay_s"), *REQUESTS]
    return [separator.join(map(str, row)) for row in rows]


LINES = {
    "squid": [squid_line(*request) for request in REQUESTS],
    "common": [common_line(*request) for request in REQUESTS],
    "combined": [common_line(*request) + r' "-" "Browser \"X\" 200 1"' for request in REQUESTS],
    "csv": table(","),
    "tsv": table("\t"),
    "time-id-size": [f"{time} {url} {size}" for time, _, url, size, _ in REQUESTS],
}


def text_of(form):
    return "".join(line + "\n" for line in LINES[form])


def expected(form):
    has_client, has_delay = form != "time-id-size", form in ("squid", "csv", "tsv")
    return [
        (time, client if has_client else "", url, size, delay if has_delay else None)
        for time, client, url, size, delay in REQUESTS
    ]


def read(tmp_path, content, **columns):
    """The requests as plain tuples, and the trace."""
    path = tmp_path / "trace"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    trace = read_trace(path, columns)
    return [request[:5] for request in trace], trace


def real_trace(name):
    path = Path(__file__).parents[3] / "shared" / "traces" / name
    if not path.exists():
        pytest.skip(f"{path} is absent; real traces are not part of the repository")
    return path
