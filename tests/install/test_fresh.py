"""A bare Debian root, an ordinary user with sudo, and the commands from the README.

CACHEBED_FRESH_TESTS holds arguments for the inner `./lab test`, such as a part of the suite.
"""

import json
import os
import shutil
import subprocess

import pytest

from tests.install.checkout import SMALL_RUN, copy_checkout, need_programs
from tests.install.sandbox import finish, sandbox

PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
USER = 1500
# pivot_root, since the kernel gives no user namespaces to a process under chroot.
ENTER_ROOT = f"""
mount --bind "$1" "$1"
cd "$1"
cp /etc/resolv.conf /etc/hosts etc/
cp /etc/ssl/certs/ca-certificates.crt etc/trusted.crt
printf '#!/bin/sh\\nexit 101\\n' | install /dev/stdin usr/sbin/policy-rc.d  # start no services
mount -t proc proc proc
mount -t sysfs sysfs sys
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
mount -t tmpfs tmpfs dev/shm
mkdir -p dev/net
mknod -m 666 dev/net/tun c 10 200
pivot_root . mnt
hash -r
umount --lazy /mnt
echo localhost >/proc/sys/kernel/hostname
useradd --create-home --uid {USER} student
echo 'student ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/student
mv /checkout /home/student/cachebed
chown -R student: /home/student
"""
PASSED_ON = ("http_proxy", "https_proxy", "PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT", "OPENBLAS_CORETYPE")


class Machine:
    def __init__(self, inside, root, python):
        self.inside, self.home, self.python = inside, root / "home" / "student", python

    def start(self, script):
        settings = [f"{key}={os.environ[key]}" for key in PASSED_ON if key in os.environ]
        return self.inside.start(
            *("setpriv", "--reuid=student", "--regid=student", "--init-groups", "env", "-i", *settings),
            *("HOME=/home/student", "PATH=/usr/bin", "LANG=C.UTF-8", "PIP_CERT=/etc/trusted.crt"),
            *("bash", "-ec", f"cd ~/cachebed; {script}"),
        )

    def run(self, script, statuses=(0,)):
        return finish(self.start(script), statuses)

    def run_scenario(self, script, pattern):
        """A busy machine may make the run invalid, but it must finish and serve the right bytes."""
        output = self.run(script, (0, 3))
        (folder,) = self.home.glob(pattern)
        proxy = json.loads((folder / "summary.json").read_text())["arms"]["proxy"]
        assert proxy["hit_ratio"] > 0 and proxy["corrupt"] == 0
        assert f"{self.python}." in (folder / "report.html").read_text()
        assert self.run(f"find ~ ! -uid {USER}") == ""
        return output


@pytest.fixture(scope="module", params=PYTHONS)
def machine(request, tmp_path_factory):
    need_programs({"mmdebstrap": "mmdebstrap"})
    root = tmp_path_factory.mktemp(request.param)
    root.chmod(0o755)
    bootstrap = ["mmdebstrap", "--quiet", "--mode=root", "--variant=apt", "--include=sudo,mount,passwd"]
    subprocess.run(["unshare", "--mount", *bootstrap, request.param, root], check=True)
    copy_checkout(root / "checkout")
    with sandbox(ENTER_ROOT, root, own_network=False) as inside:
        yield Machine(inside, root, PYTHONS[request.param])
    shutil.rmtree(root)


def test_two_first_runs_at_once_install_once(machine):
    machine.run("! command -v python3")
    both = "".join(map(finish, [machine.start("./lab list"), machine.start("./lab list")]))
    assert both.count("installing Python packages") == both.count("waiting for another") == 1


def test_once_set_up_it_adds_no_output(machine):
    assert machine.run("./lab setup") == ""
    assert machine.run("./lab list") == machine.run(".venv/bin/cachebed list")


def test_the_first_readme_command_needs_no_root(machine):
    assert "sudo" not in machine.run_scenario("./lab run congestion", "cachebed/results/congestion-*")


def test_with_tun_closed_it_explains_and_uses_sudo(machine):
    has_netem = "no netem" not in machine.run("./lab doctor")
    machine.run("sudo chmod 600 /dev/net/tun")
    try:
        output = machine.run_scenario(f"./lab {SMALL_RUN} --out ~/new/deep/result", "new/deep/result")
    finally:
        machine.run("sudo chmod 666 /dev/net/tun")
    assert ("/dev/net/tun cannot be opened" in output and "using sudo" in output) != has_netem


def test_under_sudo_the_checkout_stays_the_users(machine):
    machine.run("rm .venv/.installed; find cachebed nodes -name __pycache__ -prune -exec rm -r {} +")
    machine.run_scenario(f"sudo PIP_CERT=$PIP_CERT ./lab {SMALL_RUN} --out ~/by-sudo", "by-sudo")


SOURCES = {
    "wheel": ".venv/bin/pip wheel -q --no-deps -w ~/wheel .; source=$(echo ~/wheel/*.whl)",
    "git": "sudo apt-get install -y -qq --no-install-recommends git >/dev/null; git init -q; git add .; "
    "git -c user.name=student -c user.email=student@localhost commit -qm copy; source=git+file://$PWD",
}


@pytest.mark.parametrize("source", SOURCES)
def test_the_package_runs_outside_the_checkout(machine, source):
    machine.run(
        f'{SOURCES[source]}; python3 -m venv ~/{source}/venv; ~/{source}/venv/bin/pip install -q "$source"'
    )
    machine.run("mv ~/cachebed ~/away; mkdir ~/cachebed")
    try:
        machine.run_scenario(f"cd ~/{source}; venv/bin/cachebed {SMALL_RUN}", f"{source}/results/*")
    finally:
        machine.run("rmdir ~/cachebed; mv ~/away ~/cachebed")


def test_the_second_readme_command_passes(machine):
    output = machine.run(f"./lab test -q {os.environ.get('CACHEBED_FRESH_TESTS', '')}")
    skipped = [line for line in output.splitlines() if line.startswith("SKIPPED")]
    assert " passed" in output
    # `./lab test` installs every prerequisite but these two.
    assert [line for line in skipped if "Squid" not in line and "real traces" not in line] == []
