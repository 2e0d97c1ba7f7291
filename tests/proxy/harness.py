"""A scripted origin, a real proxy process, and a client. None of them uses the HTTP code under test."""

import contextlib
import http.client
import re
import signal
import socket
import socketserver
import subprocess
import sys
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 60
FRESH = {"Cache-Control": "max-age=3600"}
# Stale on arrival, so that no test has to wait for the clock.
STALE = {"Cache-Control": "max-age=100", "Age": "200", "ETag": '"1"'}


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return result


def head(headers=(), status=200):
    lines = headers.items() if isinstance(headers, dict) else headers
    return (f"HTTP/1.1 {status} Status\r\n" + "".join(f"{k}: {v}\r\n" for k, v in lines) + "\r\n").encode(
        "latin-1"
    )


def reply(body=b"", headers=FRESH, status=200):
    lines = list(headers.items() if isinstance(headers, dict) else headers)
    return head(lines if status in (204, 304) else [*lines, ("Content-Length", len(body))], status) + body


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


CLOSE = object()


class Gate(threading.Event):
    """A step in a script that holds the origin until the test opens it."""

    def __init__(self):
        super().__init__()
        self.reached = threading.Event()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __getattr__(self, name):
        if name.startswith("do_"):
            return self._answer
        raise AttributeError(name)

    def handle(self):
        with contextlib.suppress(OSError, ValueError):
            super().handle()

    def handle_expect_100(self):
        return True

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            return self.body
        pieces = []
        while size := int(self.rfile.readline(), 16):
            pieces.append(self.rfile.read(size + 2)[:-2])
        self.body, self.trailers = b"".join(pieces), http.client.parse_headers(self.rfile)
        return self.body

    def _answer(self):
        request = Seen(self.command, self.path, self.headers, self.client_address[1], self)
        if "Expect" not in self.headers:
            request.body = self.read_body()
        script = self.server.next_script(request)
        script = script(request) if callable(script) else script
        for step in [script] if isinstance(script, bytes) or script is CLOSE else script:
            if step is CLOSE:
                self.close_connection = True
            elif isinstance(step, Gate):
                step.reached.set()
                step.wait(PATIENCE_S)
            else:
                self.wfile.write(step)


@dataclass
class Seen:
    method: str
    target: str
    headers: http.client.HTTPMessage
    port: int
    handler: _Handler
    body: bytes = b""


class Origin(socketserver.ThreadingTCPServer):
    """`origin.on(path, first, second...)`: each script answers one request, and the last all the rest.

    A script is bytes, or a sequence of bytes, Gates and CLOSE, or a function of the request that gives one.
    """

    daemon_threads = True
    block_on_close = False
    request_queue_size = 1024

    def __init__(self, host="127.0.0.1"):
        super().__init__((host, 0), _Handler)
        self.port = self.server_address[1]
        self.root = f"http://{host}:{self.port}"
        self.seen = []
        self._scripts = defaultdict(lambda: [reply(b"no script", {}, 404)])
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def on(self, path, *scripts):
        self._scripts[path] = list(scripts)
        return self.root + path

    def next_script(self, request):
        with self._lock:
            self.seen.append(request)
            scripts = self._scripts[request.target]
            return scripts.pop(0) if len(scripts) > 1 else scripts[0]

    def __exit__(self, *details):
        self.shutdown()
        self.server_close()


@dataclass
class Got:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def cache(self):
        """Our member of Cache-Status, without its name and its ttl."""
        return re.sub(r"; ttl=-?\d+", "", self.headers.get_all("Cache-Status")[-1]).partition("; ")[2]

    @property
    def hit(self):
        return self.cache.startswith("hit")


class Proxy:
    def __init__(self, folder, *flags, host="127.0.0.1", wrap=()):
        self.folder, self.host = Path(folder), host
        self.cache_dir, self.log_path = self.folder / "cache", self.folder / "access.log"
        self.folder.mkdir(exist_ok=True)
        self._command = [
            *wrap,
            sys.executable,
            "-m",
            "cachebed",
            "proxy",
            "--listen",
            f"{host}:0",
            "--admin",
            "0",
        ]
        self._command += map(str, ["--cache-dir", self.cache_dir, "--access-log", self.log_path, *flags])
        self.start()

    def start(self, *more_flags):
        self._errors = self.folder / "stderr"
        with self._errors.open("w") as errors:
            self.process = subprocess.Popen([*self._command, *more_flags], cwd=ROOT, stderr=errors)

        def announced():
            assert self.process.poll() is None, self.errors
            return re.search(r"admin on \S+:(\d+)\n.*listening on \S+:(\d+)\n", self.errors)

        self.admin_port, self.port = map(int, eventually(announced).groups())
        self.address = f"{self.host}:{self.port}"

    @property
    def errors(self):
        return self._errors.read_text()

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.errors and "ERROR" not in self.errors, self.errors
        return status

    def restart(self, *more_flags, how=signal.SIGINT):
        self.stop(how)
        self.start(*more_flags)

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.stop()

    def begin(self, url, headers=None, method="GET", body=None):
        """Send a request. The connection's getresponse() gives the reply."""
        connection = http.client.HTTPConnection(self.host, self.port, timeout=PATIENCE_S)
        connection.request(method, url, body, headers or {})
        return connection

    def get(self, url, headers=None, method="GET", body=None):
        return finish(self.begin(url, headers, method, body))

    def connect(self):
        return socket.create_connection((self.host, self.port), timeout=PATIENCE_S)

    def exchange(self, data):
        """Send raw bytes, and return all that comes back until the proxy closes."""
        with self.connect() as sock:
            sock.sendall(data.encode("latin-1") if isinstance(data, str) else data)
            return read_to_end(sock)

    def admin(self, path):
        connection = http.client.HTTPConnection("127.0.0.1", self.admin_port, timeout=PATIENCE_S)
        connection.request("GET", path)
        return finish(connection)

    def metric(self, name):
        lines = self.admin("/metrics").body.decode().splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def await_waiting(self, count):
        eventually(lambda: self.metric("cachebed_waiting_requests") == count)

    def await_writes(self):
        eventually(
            lambda: not self.metric("cachebed_fetches") and not self.metric("cachebed_disk_backlog_bytes")
        )

    def logged(self, url, count=1):
        """The columns of each log line for this URL, once there are `count`."""

        def lines():
            rows = [line.split() for line in self.log_path.read_text().splitlines()]
            found = [row for row in rows if row[6:7] == [url]]
            return found if len(found) >= count else None

        return eventually(lines)

    def files(self):
        return sorted(self.cache_dir.glob("objects/*/*"))

    def peak_mb(self):
        return (
            int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1]) / 1000
        )


def finish(connection):
    with contextlib.closing(connection):
        response = connection.getresponse()
        return Got(response.status, response.headers, response.read())


def read_to_end(sock):
    return b"".join(iter(lambda: sock.recv(1 << 20), b""))


def read_until(sock, marker):
    data = b""
    while marker not in data:
        piece = sock.recv(1)
        assert piece, f"closed after {data!r}"
        data += piece
    return data
