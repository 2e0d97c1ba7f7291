"""curl, requests and Chromium."""

import gzip
import hashlib
import os
import shutil
import ssl
import subprocess

import pytest
import requests

from tests.proxy.harness import FRESH, Gate, Origin, eventually, head, reply
from tests.support.browser import chromium
from tests.support.prerequisites import require


def curl(proxy, *arguments):
    require(shutil.which("curl"), "curl is not installed")
    command = ["curl", "-sS", "--fail", "--noproxy", "", "--proxy", proxy.address, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def test_curl_resumes_and_uploads(proxy, origin, tmp_path):
    body = os.urandom(2_000_000)
    url, part = origin.on("/a", reply(body)), tmp_path / "part"
    assert curl(proxy, url) == body
    part.write_bytes(body[:1000])
    curl(proxy, "--continue-at", "-", "--output", part, url)
    assert part.read_bytes() == body and len(origin.seen) == 1

    def echo(seen):
        yield b"HTTP/1.1 100 Continue\r\n\r\n"
        yield reply(seen.handler.read_body(), {})

    assert curl(proxy, "-H", "Expect: 100-continue", "--upload-file", part, origin.on("/up", echo)) == body


def test_requests_gets_the_encoding_it_asked_for(proxy, origin):
    def negotiate(seen):
        headers = FRESH | {"Vary": "Accept-Encoding"}
        if "gzip" in seen.headers["Accept-Encoding"]:
            return reply(gzip.compress(b"text"), headers | {"Content-Encoding": "gzip"})
        return reply(b"text", headers)

    url = origin.on("/a", negotiate)
    with requests.Session() as session:
        session.trust_env, session.proxies = False, {"http": f"http://{proxy.address}"}
        got = [session.get(url, headers={"Accept-Encoding": coding}) for coding in ("gzip", "identity") * 2]
    assert [(one.text, one.headers.get("Content-Encoding")) for one in got] == [
        ("text", "gzip"),
        ("text", None),
    ] * 2
    assert len(origin.seen) == 2


@pytest.fixture
def tls_origin(tmp_path):
    require(shutil.which("openssl"), "openssl is not installed")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    class TlsOrigin(Origin):
        def get_request(self):
            sock, address = super().get_request()
            return context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False), address

    with TlsOrigin() as server:
        server.on("/a", reply(b"secure"))
        yield server, f"https://localhost:{server.port}", certificate


def test_https_through_a_tunnel(start_proxy, tls_origin):
    server, root, certificate = tls_origin
    assert curl(start_proxy("--connect-port", server.port), "--cacert", certificate, root + "/a") == b"secure"


def test_a_reverse_proxy_checks_its_origins_certificate(start_proxy, tls_origin):
    _, root, certificate = tls_origin
    assert start_proxy("--reverse", root).get("/a").status == 502
    trusting = start_proxy("--reverse", root, wrap=["env", f"SSL_CERT_FILE={certificate}"])
    assert [(got.body, got.hit) for got in (trusting.get("/a"), trusting.get("/a"))] == [
        (b"secure", False),
        (b"secure", True),
    ]


def test_chromium_loads_a_page_from_the_cache(start_proxy, origin, tmp_path):
    browser = chromium()
    # A reverse proxy has one origin, so the browser's background requests go nowhere else.
    proxy = start_proxy("--reverse", origin.root)
    origin.on("/", reply(b'<p id=p></p><script src="/s.js"></script>', FRESH | {"Content-Type": "text/html"}))
    script = gzip.compress(b"p.textContent = 'ran ' + 6 * 7")
    origin.on("/s.js", reply(script, FRESH | {"Content-Type": "text/javascript", "Content-Encoding": "gzip"}))
    for profile in ("first", "second"):
        flags = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--dump-dom",
        ]
        flags += [f"--proxy-server={proxy.address}", f"--user-data-dir={tmp_path / profile}"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = subprocess.run([browser, *flags, "http://site.test/"], capture_output=True, timeout=100).stdout
        assert b"ran 42" in page
    assert [row[3] for row in proxy.logged(origin.root + "/s.js", 2)] == ["TCP_MISS/200", "TCP_MEM_HIT/200"]


def test_a_room_of_apt_clients_fetches_the_index_once(proxy, origin, tmp_path):
    require(shutil.which("apt-get"), "apt is not installed")
    packages = b"Package: game\nVersion: 1\nArchitecture: all\nFilename: game.deb\nSize: 1\n\n"
    digest = hashlib.sha256(packages).hexdigest()
    release = f"Date: Sat, 01 Jan 2000 00:00:00 UTC\nSHA256:\n {digest} {len(packages)} Packages\n".encode()
    bodies, gate = [], Gate()

    def serve(body):
        def answer(seen):
            if seen.headers["If-None-Match"]:
                return head({"ETag": '"1"'}, 304)
            bodies.append(seen.target)
            whole = reply(body, {"ETag": '"1"', "Last-Modified": "Sat, 01 Jan 2000 00:00:00 GMT"})
            return [whole[:-1], gate, whole[-1:]]

        return answer

    def update(home):
        (home / "lists/partial").mkdir(parents=True)
        (home / "sources.list").write_text(f"deb [trusted=yes] {origin.root}/ ./\n")
        (home / "apt.conf").write_text(
            f'Dir::Etc "{home}"; Dir::State "{home}"; Dir::Cache "{home}"; Dir::State::status "/dev/null";'
            f'Acquire::http::Proxy "http://{proxy.address}"; APT::Sandbox::User "root";'
        )
        settings = {"PATH": os.environ["PATH"], "APT_CONFIG": str(home / "apt.conf")}
        return subprocess.Popen(["apt-get", "-qq", "update"], env=settings)

    origin.on("/./Release", serve(release))
    origin.on("/./Packages", serve(packages))
    room = [update(tmp_path / str(number)) for number in range(5)]
    eventually(lambda: sum(seen.target == "/./Release" for seen in origin.seen) == 5)
    gate.set()
    assert [client.wait(60) for client in room] == [0] * 5 and update(tmp_path / "late").wait(60) == 0
    assert [path.read_bytes() for path in tmp_path.glob("*/lists/*Packages")] == [packages] * 6
    assert bodies == ["/./Release", "/./Packages"]
