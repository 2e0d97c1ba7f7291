"""The real `vagrant up`: libvirt, the box from `./lab box`, software emulation, and no route out.

The tests are the steps of a guest's life, in order. The last has a guest of its own.
"""

import json
import shlex
import shutil

import pytest

from tests.install.checkout import SMALL_RUN, copy_checkout, need_programs
from tests.install.sandbox import sandbox

# A libvirt of our own, which sees neither this machine's guests nor its network.
PRIVATE_LIBVIRT = """
umount --lazy /sys
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
for path in /etc/libvirt /var/lib/libvirt /var/log/libvirt /var/cache/libvirt; do
  mkdir -p "$1/libvirt$path"
  mount --bind "$1/libvirt$path" $path
done
mkdir /var/lib/libvirt/images
ip link set lo up
echo 'auth_unix_rw = "none"' >/etc/libvirt/libvirtd.conf
cat >/etc/libvirt/qemu.conf <<END
security_driver = "none"
cgroup_controllers = []
remember_owner = 0
END
virtlogd --daemon
libvirtd --daemon
"""
# Vagrant reads this before the project's own Vagrantfile.
SOFTWARE_EMULATION = """
Vagrant.configure("2") do |config|
  config.vm.boot_timeout = 1800
  config.vm.graceful_halt_timeout = 600
  config.vm.provider "libvirt" do |libvirt|
    libvirt.driver = "qemu"
    libvirt.cpu_mode = "custom"
    libvirt.cpu_model = "Nehalem"
  end
end
"""
HOST_USER = 4321  # not the guest's 1000


class Host:
    def __init__(self, inside, folder):
        self.inside, self.checkout, self._home = inside, folder / "my checkout", folder / "home"

    def vagrant(self, arguments, statuses=(0,), **settings):
        settings = {"CACHEBED_CPUS": 1, "CACHEBED_MEMORY": 2048, "HOME": self._home} | settings
        environment = [f"{key}={value}" for key, value in settings.items()]
        return self.inside.run(
            *("env", "-i", "--chdir", self.checkout, "PATH=/usr/bin:/usr/sbin", "LANG=C.UTF-8", *environment),
            *("VAGRANT_CHECKPOINT_DISABLE=1", "sh", "-c", f"vagrant {arguments}"),
            statuses=statuses,
        )

    def ssh(self, command, **options):
        return self.vagrant(f"ssh --no-tty -c {shlex.quote(command)}", **options)

    def destroy(self, **settings):
        self.vagrant("destroy --force", **settings)
        guests = self.inside.run("virsh", "--connect", "qemu:///system", "list", "--all", "--name")
        assert not guests.strip()

    def run_scenario(self, out):
        """Software emulation is too slow for a valid run, but it must finish and serve the right bytes."""
        return self.ssh(f"./lab {SMALL_RUN} --out results/{out}", statuses=(0, 3))

    def check_result(self, out):
        folder = self.checkout / "results" / out
        proxy = json.loads((folder / "summary.json").read_text())["arms"]["proxy"]
        assert proxy["requests"] > proxy["errors"] and proxy["corrupt"] == 0
        assert "netem" in (folder / "report.html").read_text()
        return {path.stat().st_uid for path in [folder.parent, folder, *folder.rglob("*")]}


@pytest.fixture(scope="module")
def host(box, tmp_path_factory):
    need_programs(
        {"vagrant": "vagrant-libvirt", "libvirtd": "libvirt-daemon-system", "dnsmasq": "dnsmasq-base"}
    )
    need_programs({"qemu-system-x86_64": "qemu-system-x86", "rsync": "rsync"})
    folder = tmp_path_factory.mktemp("vagrant")
    with sandbox(PRIVATE_LIBVIRT, folder, own_network=True) as inside:
        host = Host(inside, folder)
        copy_checkout(host.checkout)
        for script in (host.checkout / "lab", host.checkout / "vm" / "provision"):  # as if from Windows
            script.write_bytes(script.read_bytes().replace(b"\n", b"\r\n"))
            script.chmod(0o644)
        inside.run("chown", "-R", f"{HOST_USER}:{HOST_USER}", host.checkout)
        (host.checkout / "vm" / box.name).symlink_to(box)
        (folder / "home" / ".vagrant.d").mkdir(parents=True)
        (folder / "home" / ".vagrant.d" / "Vagrantfile").write_text(SOFTWARE_EMULATION)
        yield host
    shutil.rmtree(folder)


def test_a_wrong_setting_is_refused(host):
    assert "CACHEBED_MEMORY must be a number of MiB" in host.vagrant("status", (1,), CACHEBED_MEMORY="4GB")


def test_up_needs_no_network_and_says_what_to_try(host):
    output = host.vagrant("up --provider libvirt")
    assert "as an ordinary user, without sudo" in output
    assert "./lab run congestion" in output[-300:]
    assert "default" not in host.inside.run("ip", "route")


def test_provisioning_again_installs_nothing(host):
    output = host.vagrant("provision")
    assert "This machine can run labs." in output and "lab:" not in output


def test_a_run_leaves_its_report_on_the_host(host):
    host.run_scenario("plain")
    assert host.check_result("plain") == {HOST_USER}
    assert not (host.checkout / ".venv").exists()
    assert (
        host.ssh("findmnt -no FSTYPE -T /opt/cachebed; findmnt -no FSTYPE -T /var/tmp").split()[-2:]
        == ["ext4"] * 2
    )


def test_destroy_leaves_the_results(host):
    host.destroy()
    host.check_result("plain")


def test_an_rsync_folder_deletes_no_results_and_brings_them_back(host):
    rsync = {"CACHEBED_SHARE": "rsync"}
    results = host.checkout / "results"
    results.mkdir(exist_ok=True)
    (results / "last").write_text("the host's\n")
    assert "`vagrant provision` copies reports" in host.vagrant("up --provider libvirt", **rsync)
    host.ssh("mkdir -p results/deep && echo first >results/deep/kept", **rsync)
    host.vagrant("rsync", **rsync)  # as each reload does
    assert not (results / "deep").exists()
    host.vagrant("provision", **rsync)
    assert (results / "deep" / "kept").read_text() == "first\n"
    host.ssh("cp results/deep/kept results/last", **rsync)
    host.destroy(**rsync)
    assert [(results / name).read_text() for name in ("last", "last~")] == ["first\n", "the host's\n"]
