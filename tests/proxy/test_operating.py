"""The command line, the access log and the metrics."""

import re
import signal
import subprocess
import sys

import pytest

from cachebed.traces import read_trace
from tests.proxy.harness import FRESH, ROOT, eventually, reply


def run(*flags):
    command = [sys.executable, "-m", "cachebed", "proxy", "--listen", "0", *map(str, flags)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert done.stderr.count("\n") == 1, done.stderr
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        (["--memroy", "1M"], "--memory"),
        (["--memory", "64MiBs"], "MiB"),
        (["--policy", "lur"], "lru"),
        (["--listen", "localhost"], "127.0.0.1:3128"),
        (["--allow", "10.0.0/8"], "192.168.1.0/24"),
        (["--reverse", "localhost:80"], "http://"),
        (["--name", "a b"], "not a name"),
        (["--disk", "1G"], "--cache-dir"),
        (["--cache-dir", "/dev/null"], "not a directory"),
        (["--access-log", "/dev/null/log"], "access log"),
    ],
)
def test_a_wrong_call_gets_one_line(flags, hint):
    status, text = run(*flags)
    assert status == 2 and hint in text


def test_a_port_or_directory_in_use_is_an_error(proxy):
    assert run("--listen", proxy.address) == (
        1,
        f"cachebed: cannot listen on {proxy.address}: Address already in use\n",
    )
    status, text = run("--cache-dir", proxy.cache_dir)
    assert status == 1 and "another process" in text


def test_a_newer_cache_is_refused_unharmed(tmp_path):
    (tmp_path / "cachebed-format").write_text("cachebed cache format 2\n")
    kept = tmp_path / "objects/00/0000000000000001"
    kept.parent.mkdir(parents=True)
    kept.write_text("of the future")
    status, text = run("--cache-dir", tmp_path)
    assert status == 2 and "format 2" in text and kept.read_text() == "of the future"


def test_a_node_imports_nothing_heavy():
    check = (
        "import sys, nodes.proxy.__main__; print(*{'numpy', 'rich', 'typer', 'requests'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], cwd=ROOT, text=True) == "\n"


def test_the_log_is_squids_and_reads_back_as_a_trace(start_proxy, origin):
    proxy = start_proxy()
    url = origin.on("/a", reply(b"12345", FRESH | {"Content-Type": "text/odd one; charset=x"}))
    request = f"GET {url} HTTP/1.0\r\n\r\n"
    sizes = [len(proxy.exchange(request)) for _ in range(2)]
    proxy.exchange(b"\x1b[31m junk\r\n\r\n")
    proxy.stop()
    miss, hit, junk = proxy.log_path.read_text().splitlines()
    start = r"\d{10}\.\d{3} +\d+ 127\.0\.0\.1 "
    assert re.fullmatch(
        start + rf"TCP_MISS/200 {sizes[0]} GET {url} - HIER_DIRECT/[\d.]+ text/odd%20one", miss
    )
    assert re.fullmatch(start + rf"TCP_MEM_HIT/200 {sizes[1]} GET {url} - HIER_NONE/- text/odd%20one", hit)
    assert re.fullmatch(start + r"NONE_NONE/400 \d+ NONE error:invalid-request - HIER_NONE/- -", junk)
    assert [request.url for request in read_trace(proxy.log_path)] == [url, url]


def test_sighup_reopens_the_log(start_proxy, origin):
    proxy, url = start_proxy(), origin.on("/a", reply())
    proxy.get(url)
    proxy.logged(url)
    rotated = proxy.log_path.rename(proxy.folder / "old.log")
    proxy.process.send_signal(signal.SIGHUP)
    eventually(proxy.log_path.exists)
    proxy.get(url)
    assert proxy.logged(url)[0][3] == "TCP_MEM_HIT/200" and "HIT" not in rotated.read_text()


def test_a_log_that_cannot_be_written_stops_no_request(start_proxy, origin):
    proxy, url = start_proxy("--access-log", "/dev/full"), origin.on("/a", reply())
    assert [proxy.get(url).status for _ in range(2)] == [200, 200]
    eventually(lambda: proxy.metric("cachebed_log_lost_lines_total") == 2)


def test_metrics_and_health(start_proxy, origin):
    proxy, url = start_proxy(), origin.on("/a", reply(b"12345"))
    for _ in range(3):
        proxy.get(url)
    assert proxy.metric('cachebed_requests_total{result="TCP_MEM_HIT",status="200"}') == 2
    assert proxy.metric('cachebed_request_duration_seconds_bucket{le="+Inf"}') == 3
    assert proxy.metric("cachebed_upstream_bytes_total") == proxy.metric("cachebed_cache_bytes") == 5
    text = proxy.admin("/metrics").body.decode()
    line = (
        r'# HELP \w+ .+|# TYPE \w+ (counter|gauge|histogram)|\w+(\{\w+="[^"]*"(,\w+="[^"]*")*\})? [\d.e+-]+'
    )
    assert all(re.fullmatch(line, each) for each in text.splitlines())
    manual = (ROOT / "docs/guides/proxy.md").read_text()
    assert [name for name in re.findall(r"# TYPE (\w+)", text) if name not in manual] == []
    assert [proxy.admin(path).status for path in ("/health", "/")] == [200, 404]
    assert proxy.get("/metrics").status == 400
