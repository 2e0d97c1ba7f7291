"""Workers started through the user's ssh. Each has a tunnel each way to the scheduler, with TLS inside."""

import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count

import msgspec
from distributed import Client

from cachebed.campaign.workers.daemons import new_keys, own_scheduler
from cachebed.campaign.workers.membership import TRY
from cachebed.campaign.workers.spec import Host, Hosts
from cachebed.campaign.workers.worker import JOINED, Invitation
from nodes.errors import RunError

COMMAND = "CACHEBED_SSH"
_OPTIONS = ("BatchMode=yes", "ExitOnForwardFailure=yes", "ControlPath=none", "LogLevel=INFO")
_TO_END_S = 3.0


class SshCluster:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.sessions: list[_Sessions] = []

    def started(self) -> set[str]:
        return {each.first_name for each in self.sessions if not each.has_ended_once}


@contextmanager
def over_ssh(
    spec: Hosts, threads: int, patience_s: float, say: Callable[[str], None]
) -> Iterator[SshCluster]:
    ssh, keys = shlex.split(os.environ.get(COMMAND) or "ssh"), new_keys()
    if not (ssh and shutil.which(ssh[0])):
        raise RunError(f"there is no ssh here; install openssh-client, or name the command in {COMMAND}")
    with own_scheduler(keys, patience_s, host="127.0.0.1") as client:
        cluster, invitation = SshCluster(client), Invitation("", "", "", 0, keys, threads, patience_s)
        scheduler = client.scheduler.address.removeprefix("tls://")
        try:
            cluster.sessions += (_Sessions(ssh, host, scheduler, invitation, say) for host in spec.hosts)
            yield cluster
        finally:
            for each in cluster.sessions:
                each.closing.set()
            for each in cluster.sessions:
                each.thread.join()


def ssh_command(ssh: list[str], host: Host, scheduler: str, invited: Invitation) -> list[str]:
    patience_s, port = invited.patience_s, invited.port
    waits = [f"ConnectTimeout={max(10, int(patience_s / 2))}", f"ServerAliveInterval={int(patience_s / 3)}"]
    command = [
        *ssh,
        "-T",
        "-a",
        "-x",
        "-R",
        f"127.0.0.1:0:{scheduler}",
        "-L",
        f"127.0.0.1:{port}:{invited.host}:{port}",
    ]
    command += (word for option in (*_OPTIONS, *waits) for word in ("-o", option))
    command += ["-l", host.user] if host.user else []
    command += ["-p", str(host.port)] if host.port else []
    # The user's login shell may be of any kind.
    return [*command, "--", host.name, shlex.join(["exec", "sh", "-c", _start_script(host.program)])]


def _start_script(program: str) -> str:
    if program.startswith("/~/"):
        return f'exec "$HOME"{shlex.quote(program[2:])} worker -'
    if program:
        return f"exec {shlex.quote(program)} worker -"
    python = shlex.quote(sys.executable)
    return f"test -x {python} && exec {python} -P -m cachebed worker -; exec cachebed worker -"


class _Sessions:
    """Keeps one host's worker running. One that never joins is given up; a lost one starts again."""

    def __init__(
        self, ssh: list[str], host: Host, scheduler: str, invitation: Invitation, say: Callable[[str], None]
    ) -> None:
        self.first_name, self.has_ended_once, self.closing = f"{host.written}{TRY}1", False, threading.Event()
        self._ssh = ssh
        self._host, self._scheduler, self._invitation, self._say = host, scheduler, invitation, say
        self._has_joined, self._last_line = False, ""
        self.thread = threading.Thread(target=self._keep_running, daemon=True)
        self.thread.start()

    def _keep_running(self) -> None:
        for number in count(1):
            self._run(f"{self._host.written}{TRY}{number}")
            if not (self._has_joined or self.closing.is_set()):
                self._say(f"No worker on {self._host.written}: {self._last_line or 'ssh said nothing'}")
            self.has_ended_once = True
            if not self._has_joined or self.closing.wait(self._invitation.patience_s / 2):
                return

    def _run(self, name: str) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        # That port is free here. There it will be free on a loopback address that nobody else uses.
        loopback = f"127.{'.'.join(str(1 + secrets.randbelow(254)) for _ in range(3))}"
        self._invitation = msgspec.structs.replace(self._invitation, name=name, host=loopback, port=port)
        pipe, invited = subprocess.PIPE, threading.Event()
        # In a session of its own: after Ctrl-C, the tunnel still has to bring the results back.
        ssh = subprocess.Popen(
            ssh_command(self._ssh, self._host, self._scheduler, self._invitation),
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        assert ssh.stdin
        reader = threading.Thread(target=self._read, args=(ssh, invited), daemon=True)
        reader.start()
        with suppress(BrokenPipeError):
            while ssh.poll() is None and not self.closing.wait(min(2.0, self._invitation.patience_s / 6)):
                ssh.stdin.write(b"\n" * invited.is_set())
        ssh.stdin.close()
        try:
            ssh.wait(_TO_END_S)
        except subprocess.TimeoutExpired:
            ssh.kill()
            ssh.wait()
        reader.join(1)

    def _read(self, ssh: subprocess.Popen[bytes], invited: threading.Event) -> None:
        assert ssh.stdin and ssh.stdout
        tunnel = re.compile(rf"Allocated port (\d+) for remote forward to {re.escape(self._scheduler)}$")
        with ssh.stdout, suppress(BrokenPipeError, ValueError):
            for line in (each.decode(errors="replace").strip() for each in ssh.stdout):
                if (port := tunnel.search(line)) and not invited.is_set():
                    own = msgspec.structs.replace(self._invitation, address=f"tls://127.0.0.1:{port[1]}")
                    with suppress(BrokenPipeError):
                        ssh.stdin.write(msgspec.json.encode(own) + b"\n")
                    invited.set()
                elif line.endswith(JOINED):
                    self._has_joined = True
                elif line:
                    self._last_line = line
