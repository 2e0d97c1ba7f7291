"""The real Vagrant, with no network and no plugins, and a stand-in for VirtualBox."""

import hashlib
import json
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

from cachebed.live.server import DEFAULT_PORT
from tests.install.checkout import PROJECT
from tests.support.prerequisites import require

pytestmark = [pytest.mark.lab, pytest.mark.untimed]  # a lab for its network namespace

HERE = Path(__file__).parent
UBUNTU = "jammy-server-cloudimg-amd64-vagrant.box"
DEBIAN = "https://cloud.debian.org/images/cloud/trixie/latest/debian-13-generic-{}.qcow2"
OTHER_PROVIDERS = ("hyperv", "parallels", "vmware_desktop", "qemu", "docker")


class Host:
    def __init__(self, folder, cpu="x86_64"):
        require(shutil.which("vagrant"), "Vagrant is not installed")
        self.home, self.checkout, self.mirror = folder, folder / "my checkout", folder / "mirror"
        shutil.copytree(PROJECT / "vm", self.checkout / "vm", ignore=shutil.ignore_patterns("*.box*"))
        shutil.copy(PROJECT / "Vagrantfile", self.checkout)
        for name in ("bin", "mirror", ".vagrant.d"):
            (folder / name).mkdir()
        for program in filter(None, map(shutil.which, ("vagrant", "ruby", "curl", "bsdtar", "ssh"))):
            (folder / "bin" / Path(program).name).symlink_to(program)
        shutil.copy(HERE / "VBoxManage", folder / "bin")
        (folder / ".vagrant.d" / "Vagrantfile").write_text(f'RbConfig::CONFIG["host_cpu"] = "{cpu}"')

    def vagrant(self, *arguments, **settings):
        own = {"HOME": self.home, "PATH": self.home / "bin", "CACHEBED_MIRROR": self.mirror.as_uri()}
        quiet = {"VAGRANT_NO_PLUGINS": "1", "VAGRANT_CHECKPOINT_DISABLE": "1", "LANG": "C.UTF-8"}
        done = subprocess.run(
            [shutil.which("unshare"), "--map-root-user", "--net", "vagrant", *arguments],
            cwd=self.checkout,
            env=own | quiet | settings,
            capture_output=True,
            text=True,
        )
        return done.stdout + done.stderr

    def publish_box(self):
        files = {
            "metadata.json": '{"provider": "virtualbox"}',
            "box.ovf": "",
            "Vagrantfile": 'Vagrant.configure("2") { |config| config.vm.base_mac = "02AABBCCDDEE" }',
        }
        with tarfile.open(self.mirror / UBUNTU, "w:gz") as box:
            for name, text in files.items():
                (self.mirror / name).write_text(text)
                box.add(self.mirror / name, name)
        right = hashlib.sha256((self.mirror / UBUNTU).read_bytes()).hexdigest()
        (self.mirror / "SHA256SUMS").write_text(f"{'0' * 64} *{UBUNTU}.manifest\n{right} *{UBUNTU}\n")
        return right

    def asked_of_virtualbox(self):
        return (self.home / "VBoxManage.log").read_text()


@pytest.fixture
def host(tmp_path):
    return Host(tmp_path)


def test_virtualbox_gets_canonicals_box_and_our_settings(host):
    # A download that broke off. Only by resuming it can Vagrant get the right first bytes.
    begun = host.checkout / ".vagrant" / "download" / host.publish_box()[:16]
    begun.parent.mkdir(parents=True)
    whole = (host.mirror / UBUNTU).read_bytes()
    begun.write_bytes(whole[:100])
    (host.mirror / UBUNTU).write_bytes(bytes(100) + whole[100:])

    output = host.vagrant("up", "--no-destroy-on-error", CACHEBED_CPUS="3")
    assert "the stand-in starts no guest" in output
    asked = host.asked_of_virtualbox()
    assert "/boxes/cachebed-ubuntu-22.04/0/" in asked
    assert "--macaddress1 02AABBCCDDEE" in asked  # the box's own Vagrantfile was read
    assert "--cpus 3" in asked and "--memory 4096" in asked
    assert "--uartmode1 file /dev/null" in asked
    assert f"sharedfolder add 0-1 --name vagrant --hostpath {host.checkout}\n" in asked
    assert not begun.parent.exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (UBUNTU, "cut short", "does not match its checksum in SHA256SUMS"),
        ("SHA256SUMS", "<html>Log in to this network</html>", f"has no checksum for {UBUNTU}"),
        ("SHA256SUMS", None, "cachebed: could not download file://"),
    ],
)
def test_a_bad_download_stops_it(host, name, content, message):
    host.publish_box()
    (host.mirror / name).unlink()
    if content:
        (host.mirror / name).write_text(content)
    output = host.vagrant("up")
    assert message in output and "CACHEBED_MIRROR" in output and ".rb:" not in output
    assert "import" not in host.asked_of_virtualbox()
    assert not list(host.home.glob(".vagrant.d/boxes/*"))


def test_where_no_box_is_made_it_says_what_to_do(tmp_path):
    output = Host(tmp_path, cpu="arm64").vagrant("up")
    assert "makes a box for virtualbox on arm64" in output
    assert "CACHEBED_BOX_URL" in output and "multipass launch" in output


def test_without_a_provider_it_says_what_to_do(host):
    (host.home / "bin" / "VBoxManage").unlink()
    output = host.vagrant("up", "--no-install-provider")
    assert output.count("multipass launch") == output.count("vagrant plugin install vagrant-qemu") == 1


def test_a_virtualbox_that_is_too_new_for_vagrant_is_explained(host):
    stand_in = host.home / "bin" / "VBoxManage"
    stand_in.write_text(stand_in.read_text().replace("7.0.20", "9.9.0"))
    assert "VirtualBox 7.2 needs Vagrant 2.4.9" in host.vagrant("up", "--no-install-provider")


def qemu_host(folder, programs):
    """An arm64 host with the plugin's stand-in, and programs that do nothing."""
    host = Host(folder, cpu="arm64")
    (folder / "bin" / "VBoxManage").unlink()
    with (folder / ".vagrant.d" / "Vagrantfile").open("a") as own:
        own.write(f'\nrequire "{HERE}/qemu_provider"')
    for name in programs:
        (folder / "bin" / name).touch(0o755)
    return host


@pytest.mark.parametrize(
    ("programs", "message"),
    [
        ([], "qemu-system-aarch64 is not installed"),
        (["qemu-system-aarch64", "qemu-img"], "vagrant-qemu needs edk2-aarch64-code.fd"),
    ],
)
def test_what_qemu_lacks_is_named_before_the_download(tmp_path, programs, message):
    assert f"cachebed: {message}" in qemu_host(tmp_path, programs).vagrant("up")


def test_rsync_is_asked_for_before_the_download(host):
    assert "cachebed: rsync is not installed" in host.vagrant("up", CACHEBED_SHARE="rsync")


def test_a_wrong_setting_is_refused(host):
    assert "CACHEBED_MEMORY must be a number of MiB" in host.vagrant("status", CACHEBED_MEMORY="4GB")


def test_it_validates_with_nothing_to_download(host):
    assert "validated successfully" in host.vagrant("validate")


def choices(host, *cases):
    """Each case is a provider, a processor and the environment."""
    cases = [dict(zip(("provider", "cpu", "settings"), case, strict=True)) for case in cases]
    shutil.copy(HERE / "choices.rb", host.checkout)
    (host.home / ".vagrant.d" / "Vagrantfile").unlink()  # which sets the processor
    output = host.vagrant(
        "status",
        VAGRANT_VAGRANTFILE="choices.rb",
        PROJECT=host.checkout,
        CASES=json.dumps(cases),
        CACHEBED_MIRROR="",
    )
    found = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    assert len(found) == len(cases), output
    return found


def test_the_default_for_each_host(host):
    emulated = {"PROCESSOR_IDENTIFIER": "ARMv8 (64-bit) Family 8 Model 1"}  # amd64 Ruby on Windows for Arm
    found = choices(
        host,
        ("virtualbox", "x64", {}),
        ("libvirt", "x86_64", {}),
        ("libvirt", "aarch64", {}),
        ("virtualbox", "arm64", {}),
        ("virtualbox", "x64", emulated),
        ("libvirt", "riscv64", {}),
        ("qemu", "arm64", {}),
        ("qemu", "x86_64", {}),
        ("hyperv", "x64", {}),
    )
    assert [(choice["image"], choice["share"]) for choice in found] == [
        (f"https://cloud-images.ubuntu.com/jammy/current/{UBUNTU}", "virtualbox"),
        (DEBIAN.format("amd64"), "virtiofs"),
        (DEBIAN.format("arm64"), "virtiofs"),
        (None, "rsync"),
        (None, "rsync"),
        (None, "virtiofs"),
        (DEBIAN.format("arm64"), "rsync"),
        (DEBIAN.format("amd64"), "rsync"),
        (None, None),
    ]
    for choice in found:
        assert bool(choice["box"]) == bool(choice["image"])
        assert "/" not in (choice["box"] or "")  # Vagrant would look that up in the registry
        assert choice["fetches_results"] == (choice["share"] == "rsync")


def test_a_named_box_comes_first_and_then_a_built_one(host):
    built = host.checkout / "vm" / "libvirt.box"
    built.touch()
    providers = ("virtualbox", "libvirt", *OTHER_PROVIDERS)
    settings = ({"CACHEBED_BOX": "my/box"}, {"CACHEBED_BOX_URL": "/my.box"})
    cases = [(provider, "x86_64", setting) for setting in settings for provider in providers]
    *named, unnamed = choices(host, *cases, ("libvirt", "x86_64", {}))
    assert {(choice["box"], choice["url"]) for choice in named[: len(providers)]} == {("my/box", None)}
    assert {choice["url"] for choice in named[len(providers) :]} == {"/my.box"}
    assert unnamed["url"] == str(built)


def test_the_live_page_is_forwarded_from_loopback_to_loopback_with_every_provider(host):
    cases = [(provider, "x86_64", {}) for provider in ("virtualbox", "libvirt", *OTHER_PROVIDERS)]
    *usual, moved = choices(host, *cases, ("qemu", "arm64", {"CACHEBED_LIVE_PORT": "9001"}))
    assert {tuple(each["ssh"]) for each in usual} == {
        ("-L", f"127.0.0.1:{DEFAULT_PORT}:127.0.0.1:{DEFAULT_PORT}")
    }
    assert moved["ssh"] == ["-L", "127.0.0.1:9001:127.0.0.1:9001"]
