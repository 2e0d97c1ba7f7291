"""These tests boot machines and install systems, so they run only when asked for: `-m install`.

    sudo apt-get install mmdebstrap fdisk qemu-utils qemu-system-x86 qemu-system-arm qemu-efi-aarch64 \\
      vagrant-libvirt libvirt-daemon-system dnsmasq-base rsync qemu-user-static arch-test mtools
    sudo ./lab test -m install [FILE]

That builds vm/libvirt.box if it is missing. test_fresh, test_like_ubuntu and stand_in each read a variable.
"""

import subprocess
from pathlib import Path

import pytest

from tests.install.checkout import PROJECT

HERE = Path(__file__).parent


@pytest.hookimpl(tryfirst=True)  # before -m looks at the marks
def pytest_collection_modifyitems(config, items):
    ours = [item for item in items if item.path.is_relative_to(HERE)]
    for item in ours:
        item.add_marker(pytest.mark.install)
        item.add_marker(pytest.mark.timeout(3600))
    if "install" not in config.option.markexpr:
        config.hook.pytest_deselected(items=ours)
        items[:] = [item for item in items if item not in ours]


@pytest.fixture(scope="session")
def box():
    path = PROJECT / "vm" / "libvirt.box"
    if not path.exists():
        subprocess.run([PROJECT / "lab", "box", "libvirt"], check=True)
    return path
