"""`vagrant up` in a fresh clone, with a stand-in for Debian's cloud image served on loopback.

The tests are the steps of a guest's life, in order.
"""

import pytest

from tests.install.libvirt_host import HOST_USER, libvirt_host
from tests.install.stand_in import image_name, mirror_in, publish_sum

IMAGE = image_name("amd64")
MIRROR = "http://127.0.0.1:8000"  # in the host's own network namespace


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    return mirror_in(tmp_path_factory.mktemp("mirror"), "amd64")


@pytest.fixture(scope="module")
def host(mirror, tmp_path_factory):
    with libvirt_host(tmp_path_factory.mktemp("vagrant")) as host:
        host.serve(mirror, 8000)
        host.settings["CACHEBED_MIRROR"] = MIRROR
        yield host


def test_a_wrong_checksum_stops_it_and_leaves_nothing(host, mirror):
    publish_sum(mirror / IMAGE, of=__file__)
    assert f"cachebed: {MIRROR}/{IMAGE} does not match its checksum" in host.vagrant("up", (1,))
    assert host.guests() == []
    assert "no installed boxes" in host.vagrant("box list")
    assert not (host.checkout / ".vagrant" / "download").exists()


def test_without_virtiofsd_it_stops_before_the_download(host):
    host.inside.run("mount", "-t", "tmpfs", "tmpfs", "/usr/share/qemu/vhost-user")
    try:
        output = host.vagrant("up", (1,))
    finally:
        host.inside.run("umount", "/usr/share/qemu/vhost-user")
    assert "apt-get install virtiofsd" in output and "Downloading" not in output


def test_up_makes_a_ready_guest(host, mirror):
    publish_sum(mirror / IMAGE)
    output = host.vagrant("up --no-destroy-on-error")
    assert "as an ordinary user, without sudo" in output
    assert "installing system packages" not in output  # cloud-init had done it all
    assert "./lab run congestion" in output[-300:]
    assert not (host.checkout / ".vagrant" / "download").exists()


def test_cloud_init_did_its_part(host):
    # The status is 0 only without warnings, such as one about the files' schema.
    facts = host.ssh(
        "sudo cloud-init status --long && df -BG --output=size / && ls /sys/module && "
        "cat ~/.ssh/authorized_keys /etc/sysctl.d/60-cachebed.conf"
    )
    assert "status: done" in facts and "DataSourceNoCloud" in facts
    assert {"32G", "tcp_bbr"} <= set(facts.split())
    assert "apparmor_restrict_unprivileged_userns = 0" in facts and "insecure" not in facts


def test_a_run_leaves_its_report_on_the_host(host):
    host.run_scenario("first")
    assert host.check_result("first") == {HOST_USER}


def test_reload_needs_no_mirror_and_installs_nothing(host, mirror):
    (mirror / "SHA512SUMS").unlink()
    output = host.vagrant("reload")
    assert "This machine can run labs." in output and "lab:" not in output
    host.ssh("test -s results/first/report.html && echo again >results/after-reload")
    assert (host.checkout / "results" / "after-reload").read_text() == "again\n"


def test_the_file_can_be_applied_to_a_running_guest(host):
    """As vm/cloud-init.yaml says to do with Lima."""
    host.ssh(
        "sudo rm /etc/sysctl.d/60-cachebed.conf && sudo dpkg --remove rsync && vm/apply-cloud-init && "
        "test -s /etc/sysctl.d/60-cachebed.conf && command -v rsync"
    )


def test_halt_stops_the_guest(host):
    host.vagrant("halt")
    assert host.virsh("domstate", *host.guests()).strip() == "shut off"


def test_destroy_takes_both_disks_and_leaves_the_results(host):
    host.destroy()
    volumes = host.virsh("vol-list", "default").splitlines()
    assert [line for line in volumes if line.strip() and "vagrant_box_image" not in line] == []
    host.check_result("first")


def test_a_second_guest_needs_no_mirror_and_can_share_by_rsync(host):
    output = host.vagrant("up", CACHEBED_SHARE="rsync")
    assert "`vagrant provision` copies reports" in output
    assert "Downloading" not in output and "Installing rsync" not in output
    host.ssh("mkdir results && echo copied >results/by-rsync", CACHEBED_SHARE="rsync")
    host.destroy(CACHEBED_SHARE="rsync")
    assert (host.checkout / "results" / "by-rsync").read_text() == "copied\n"
