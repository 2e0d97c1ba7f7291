"""A guest's life under the qemu provider, in order. The plugin and Debian's image are stand-ins."""

import shutil
import socket

import pytest

from tests.install.checkout import FREE_IN_A_GUEST, PROJECT, need_programs
from tests.install.libvirt_host import Host
from tests.install.sandbox import sandbox
from tests.install.stand_in import image_name, mirror_in, publish_sum

SOFTWARE_EMULATION = """
require "{project}/tests/vm/qemu_provider"
RbConfig::CONFIG["host_cpu"] = "{processor}"
Vagrant.configure("2") do |config|
  config.ssh.connect_timeout = 120
  config.vm.provider "qemu" do |_, override|
    override.vm.boot_timeout = 3000
    override.vm.provider "qemu" do |emulated|
      emulated.machine = "{machine},accel=tcg"
      emulated.cpu = "{cpu}"
    end
  end
end
"""
MACHINES = {
    "amd64": {"processor": "x86_64", "machine": "q35", "cpu": "Nehalem"},
    "arm64": {"processor": "aarch64", "machine": "virt", "cpu": "cortex-a57"},
}
GUEST = ".vagrant/machines/default/qemu/guest"


def like_homebrew(prefix):
    """Debian's QEMU and firmware, under the names that Homebrew gives them."""
    files = {
        "bin/qemu-system-aarch64": shutil.which("qemu-system-aarch64"),
        "share/qemu/edk2-aarch64-code.fd": "/usr/share/AAVMF/AAVMF_CODE.fd",
        "share/qemu/edk2-arm-vars.fd": "/usr/share/AAVMF/AAVMF_VARS.fd",
    }
    for name, real in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).symlink_to(real)
    return f"{prefix}/bin:/usr/bin:/usr/sbin"


@pytest.fixture(scope="module", params=MACHINES)
def host(request, tmp_path_factory):
    need_programs({"vagrant": "vagrant", "qemu-system-x86_64": "qemu-system-x86", "rsync": "rsync"})
    mirror = mirror_in(tmp_path_factory.mktemp("mirror"), request.param)
    publish_sum(mirror / image_name(request.param))
    folder = tmp_path_factory.mktemp("qemu")
    with sandbox("ip link set lo up", folder, own_network=True) as inside:
        host = Host(inside, folder, SOFTWARE_EMULATION.format(project=PROJECT, **MACHINES[request.param]))
        host.settings |= {"CACHEBED_MIRROR": mirror.as_uri(), "VAGRANT_NO_PLUGINS": 1, "CACHEBED_MEMORY": ""}
        if request.param == "arm64":
            need_programs({"qemu-system-aarch64": "qemu-system-arm qemu-efi-aarch64"})
            host.settings["PATH"] = like_homebrew(folder / "homebrew")
        yield host
    shutil.rmtree(folder)


def freeze(host, monkeypatch):
    monkeypatch.chdir(host.checkout / GUEST)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX) as monitor:
        monitor.connect("monitor")
        monitor.sendall(b"stop\ninfo status\n")
        assert any(b"paused" in line for line in monitor.makefile("rb"))


def test_up_makes_a_ready_guest(host):
    output = host.vagrant("up --no-destroy-on-error")
    assert "with 'qemu' provider" in output and "as an ordinary user, without sudo" in output


def test_ssh_is_on_loopback_only(host):
    listening = host.inside.run("ss", "--no-header", "--listening", "--tcp", "--numeric")
    assert [line.split()[3] for line in listening.splitlines()] == ["127.0.0.1:50022"]


def test_the_default_guest_has_the_memory_that_scenarios_may_count_on(host):
    assert int(host.ssh("grep MemAvailable /proc/meminfo").split()[-2]) >= FREE_IN_A_GUEST / 1024


def test_halt_brings_the_report_to_the_host(host):
    host.run_scenario("first")
    host.vagrant("halt")
    host.check_result("first")
    assert "Power down" in (host.checkout / GUEST / "console").read_text()


def test_it_comes_up_again_and_installs_nothing(host):
    output = host.vagrant("up")
    assert "This machine can run labs." in output and "lab:" not in output
    host.ssh("test -s results/first/report.html")


def test_a_hung_guest_is_halted(host, monkeypatch):
    freeze(host, monkeypatch)
    assert "stay on the guest's disk" in host.vagrant("halt --force")
    assert "-machine" not in host.inside.run("ps", "-e", "-o", "args")


def test_a_hung_guest_is_destroyed(host, monkeypatch):
    host.vagrant("up")
    freeze(host, monkeypatch)
    assert "results/ was not fetched: the guest does not answer" in host.vagrant("destroy --force")
    assert not (host.checkout / GUEST).exists()
    assert "-machine" not in host.inside.run("ps", "-e", "-o", "args")
    host.check_result("first")
