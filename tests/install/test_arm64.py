"""libvirt starts the machine that an arm64 host asks for, and its firmware finds the disk, which is empty."""

import subprocess

from tests.install.checkout import need_programs
from tests.install.libvirt_host import libvirt_host
from tests.install.stand_in import image_name, publish_sum

IMAGE = image_name("arm64")
AS_IF_ARM64 = """
RbConfig::CONFIG["host_cpu"] = "aarch64"
Vagrant.configure("2") do |config|
  config.vm.provider "libvirt" do |libvirt, override|
    override.vm.provider "libvirt" do |emulated|
      emulated.driver = "qemu"
      emulated.machine_arch = "aarch64"
      emulated.cpu_mode = "custom"
      emulated.cpu_model = "cortex-a57"
      emulated.serial type: "file", source: { path: "/var/log/libvirt/console" }
    end
  end
end
"""


def test_libvirt_starts_the_machine(tmp_path_factory):
    need_programs({"qemu-system-aarch64": "qemu-system-arm qemu-efi-aarch64"})
    mirror = tmp_path_factory.mktemp("mirror")
    subprocess.run(["qemu-img", "create", "-f", "qcow2", mirror / IMAGE, "3G"], check=True)
    publish_sum(mirror / IMAGE)
    with libvirt_host(tmp_path_factory.mktemp("arm64")) as host:
        host.own_vagrantfile.write_text(AS_IF_ARM64)
        host.settings["CACHEBED_MIRROR"] = mirror.as_uri()
        up = host.start_vagrant("up --provider libvirt")
        output = ""
        for line in up.stdout:
            output += line
            if "Waiting for domain to get an IP address" in line:
                break
        assert host.virsh("list", "--name").split(), output
        assert "arch='aarch64'" in host.virsh("dumpxml", *host.guests())
        firmware_tried_the_disk = (
            "until grep -a 'BdsDxe.*Misc Device' /var/log/libvirt/console; do sleep 2; done"
        )
        host.inside.run("timeout", 900, "sh", "-c", firmware_tried_the_disk)
    up.communicate()  # it ended with the host
