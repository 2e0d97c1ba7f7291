"""cachebed, Squid and nginx as reverse proxies, in namespaces that end with the script."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parent.parent
ORIGIN_PORT = 8000
_INSIDE = "CACHEBED_BENCHMARK_INSIDE"


def require(*programs: str) -> None:
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if missing := [program for program in programs if shutil.which(program) is None]:
        sys.exit(f"install these first: {', '.join(missing)}")


def is_isolated() -> bool:
    return _INSIDE in os.environ


def isolate(module: str) -> None:
    """Run this script again with only a loopback interface, and with every child bound to its life."""
    if is_isolated():
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        subprocess.run(["mount", "-n", "-t", "tmpfs", "tmpfs", "/dev/shm"], check=os.geteuid() == 0)
        return
    user = [] if os.geteuid() == 0 else ["--map-current-user", "--keep-caps"]
    unshare = ["unshare", *user, "--net", "--ipc", "--pid", "--mount-proc", "--fork", "--kill-child"]
    command = [*unshare, sys.executable, "-m", module, *sys.argv[1:]]
    os.execvpe("unshare", command, os.environ | {_INSIDE: "1"})


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """Started as root, Squid and nginx change user, so the folder is opened to all."""
    with tempfile.TemporaryDirectory(prefix="cachebed-benchmark-") as name:
        os.chmod(name, 0o1777)
        yield Path(name)


@contextlib.contextmanager
def running(
    command: Sequence[str],
    port: int,
    folder: Path,
    core: int | None = None,
    env: dict[str, str] | None = None,
) -> Iterator[psutil.Process]:
    pin = [] if core is None else ["taskset", "-c", str(core)]
    output = folder / f"output-{port}"
    with output.open("w") as sink:
        process = psutil.Popen(
            [*pin, *command], cwd=ROOT, env=os.environ | (env or {}), stdout=sink, stderr=sink
        )
    try:
        deadline = time.monotonic() + 60
        while not _listening(port):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{command[0]} did not start:\n{output.read_text()}")
            time.sleep(0.05)
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for member in [process, *process.children(recursive=True)]:
                member.kill()
        process.wait()


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def cachebed(folder: Path, port: int, memory_mib: int, name: str = "cachebed") -> list[str]:
    return [
        *(sys.executable, "-m", "cachebed", "proxy", "--listen", f"127.0.0.1:{port}"),
        *("--reverse", f"http://127.0.0.1:{ORIGIN_PORT}", "--cache-dir", str(folder / name)),
        *("--memory", f"{memory_mib}MiB", "--disk", "4GiB", "--access-log", str(folder / f"{name}.log")),
    ]


def squid(folder: Path, port: int, memory_mib: int, store: str = "aufs") -> list[str]:
    name = f"squid-{store}"
    config = folder / f"{name}.conf"
    config.write_text(f"""
http_port 127.0.0.1:{port} accel defaultsite=localhost no-vhost
cache_peer 127.0.0.1 parent {ORIGIN_PORT} 0 no-query no-digest no-netdb-exchange originserver default
http_access allow all
connect_retries 3
cache_mem {memory_mib} MB
maximum_object_size_in_memory 4 MB
cache_dir {store} {folder}/{name} 4096 16 64
access_log stdio:{folder}/{name}.log squid
buffered_logs on
cache_log {folder}/{name}-cache.log
pid_filename none
netdb_filename none
pinger_enable off
visible_hostname squid
dns_nameservers 127.0.0.1
max_filedescriptors 4096
""")
    command = ["squid", "-N", "-n", store, "-f", str(config)]
    subprocess.run([*command, "-z"], check=True, capture_output=True)
    return command


def nginx(folder: Path, name: str, http: str) -> list[str]:
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path {folder}/{name}-{kind};" for kind in kinds)
    config = folder / f"{name}.conf"
    config.write_text(f"""
daemon off; worker_processes 1; pid {folder}/{name}.pid; error_log stderr;
events {{ worker_connections 1024; }}
http {{ {temporary} sendfile on; tcp_nopush on; keepalive_requests 100000000; {http} }}
""")
    return ["nginx", "-e", "stderr", "-c", str(config)]


def nginx_cache(folder: Path, port: int, sliced: bool = False) -> list[str]:
    """nginx has no memory cache of its own: it always reads files, which the kernel keeps in memory."""
    slicing = "slice 1m; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;" * sliced
    return nginx(
        folder,
        "nginx",
        f"""
access_log {folder}/nginx.log combined buffer=64k flush=1s;
proxy_cache_path {folder}/nginx levels=1:2 keys_zone=cache:64m max_size=4g use_temp_path=off;
upstream origin {{ server 127.0.0.1:{ORIGIN_PORT}; keepalive 64; keepalive_requests 100000000; }}
server {{
    listen 127.0.0.1:{port};
    location / {{ proxy_pass http://origin; proxy_cache cache; proxy_http_version 1.1;
                  proxy_set_header Connection ""; {slicing} }}
}}""",
    )
