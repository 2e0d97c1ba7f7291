"""A host with a checkout, the real Vagrant and libvirt, software emulation, and no route out."""

import json
import shlex
import shutil
import sys
from contextlib import contextmanager

from tests.install.checkout import copy_checkout, need_programs
from tests.install.sandbox import finish, sandbox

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
  config.vm.graceful_halt_timeout = 600
  config.ssh.connect_timeout = 120
  config.vm.provider "libvirt" do |libvirt, override|
    override.vm.boot_timeout = 3000
    libvirt.driver = "qemu"
    libvirt.cpu_mode = "custom"
    libvirt.cpu_model = "Nehalem"
  end
end
"""
HOST_USER = 4321  # not the guest's 1000


class Host:
    def __init__(self, inside, folder, own_vagrantfile=SOFTWARE_EMULATION):
        self.inside, self.checkout = inside, copy_checkout(folder / "my checkout")
        self.own_vagrantfile = folder / "home" / ".vagrant.d" / "Vagrantfile"
        self.own_vagrantfile.parent.mkdir(parents=True)
        self.own_vagrantfile.write_text(own_vagrantfile)
        self.settings = {"CACHEBED_CPUS": 1, "CACHEBED_MEMORY": 2048, "HOME": folder / "home"}

    def start_vagrant(self, arguments, **settings):
        environment = [f"{key}={value}" for key, value in (self.settings | settings).items()]
        return self.inside.start(
            *("env", "-i", "--chdir", self.checkout, "PATH=/usr/bin:/usr/sbin", "LANG=C.UTF-8", *environment),
            *("VAGRANT_CHECKPOINT_DISABLE=1", "sh", "-c", f"vagrant {arguments}"),
        )

    def vagrant(self, arguments, statuses=(0,), **settings):
        return finish(self.start_vagrant(arguments, **settings), statuses)

    def ssh(self, command, **options):
        return self.vagrant(f"ssh --no-tty -c {shlex.quote(command)}", **options)

    def serve(self, folder, port):
        """On loopback, for as long as the host lasts."""
        server = shlex.join(
            [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", str(folder), str(port)]
        )
        self.inside.run("sh", "-c", f"{server} >/dev/null 2>&1 &")
        self.inside.run("curl", "-sfI", "--retry", 9, "--retry-connrefused", f"http://127.0.0.1:{port}/")

    def virsh(self, *arguments):
        return self.inside.run("virsh", "--quiet", "--connect", "qemu:///system", *arguments)

    def guests(self):
        return self.virsh("list", "--all", "--name").split()

    def destroy(self, **settings):
        self.vagrant("destroy --force", **settings)
        assert self.guests() == []

    def run_scenario(self, out):
        """Software emulation is too slow for a valid run, but it must finish and serve the right bytes."""
        return self.ssh(f"./lab run tests/install/slow_links.py --out results/{out}", statuses=(0, 3))

    def check_result(self, out):
        folder = self.checkout / "results" / out
        proxy = json.loads((folder / "summary.json").read_text())["arms"]["proxy"]
        assert proxy["requests"] > proxy["errors"] and proxy["corrupt"] == 0
        assert "netem" in (folder / "report.html").read_text()
        return {path.stat().st_uid for path in [folder.parent, folder, *folder.rglob("*")]}


@contextmanager
def libvirt_host(folder):
    need_programs(
        {"vagrant": "vagrant-libvirt", "libvirtd": "libvirt-daemon-system", "dnsmasq": "dnsmasq-base"}
    )
    need_programs({"qemu-system-x86_64": "qemu-system-x86", "qemu-img": "qemu-utils", "rsync": "rsync"})
    with sandbox(PRIVATE_LIBVIRT, folder, own_network=True) as inside:
        host = Host(inside, folder)
        inside.run("chown", "-R", f"{HOST_USER}:{HOST_USER}", host.checkout)
        yield host
    shutil.rmtree(folder)
