"""Running shell commands in the box, under QEMU's software emulation and with no network.

The guest's clock counts instructions (one a nanosecond) and skips idle time. So what the guest measures
depends neither on how slow emulation is nor on how busy this machine is.
"""

import base64
import json
import subprocess
import sys
import tarfile
from typing import NamedTuple

from tests.install.checkout import PROJECT, copy_checkout, need_programs

_UNIT = """
[Unit]
After=basic.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=oneshot
ExecStart=mount -t 9p -o trans=virtio,msize=512000 share /mnt
ExecStart=bash /mnt/main.sh
StandardOutput=journal+console
"""
_MAIN = """
tar -C / --extract --file /mnt/files.tar
echo /opt/tools >"$(echo /opt/cachebed/lib/*/site-packages)/tools.pth"
chown -R vagrant: /vagrant /opt/tools /opt/cachebed/lib/*/site-packages/tools.pth
cd /vagrant
for step in /mnt/steps/*.sh; do
  runuser -u vagrant -- bash -e -c "$(cat "$step")" >/var/tmp/output 2>&1
  echo $? >"$step.status"
  cp /var/tmp/output "$step.output"
done
"""
PYTEST = "/opt/cachebed/bin/python -m pytest --noconftest -v"


class Outcome(NamedTuple):
    status: int
    output: str


def run_in_box(box, folder, steps):
    """Boots once, and runs each named step in /vagrant as the ordinary user."""
    need_programs({"qemu-system-x86_64": "qemu-system-x86"})
    _pack_files(folder)
    (folder / "main.sh").write_text(_MAIN)
    (folder / "steps").mkdir()
    scripts = {name: folder / "steps" / f"{number:02}.sh" for number, name in enumerate(steps)}
    for name, script in scripts.items():
        script.write_text(steps[name])
    console = folder / "console.log"
    subprocess.run(_qemu(box, folder, console), check=True, stdin=subprocess.DEVNULL)
    assert all(script.with_suffix(".sh.output").exists() for script in scripts.values()), console.read_text()
    return {
        name: Outcome(
            int(path.with_suffix(".sh.status").read_text()), path.with_suffix(".sh.output").read_text()
        )
        for name, path in scripts.items()
    }


def _pack_files(folder):
    """The checkout and pytest, as one archive: 9p is slow with many small files."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--constraint", PROJECT / "requirements.lock"]
    tools = ["--no-compile", "--target", folder / "tools", "pytest", "pytest-timeout"]
    subprocess.run([*pip, *tools], check=True)
    with tarfile.open(folder / "files.tar", "w") as archive:
        archive.add(copy_checkout(folder / "project"), "vagrant")
        archive.add(folder / "tools", "opt/tools")


def _qemu(box, share, console):
    with tarfile.open(box) as archive:
        image = archive.getmember("box.img")
    inside_box = {"driver": "raw", "offset": image.offset_data, "size": image.size}
    disk = json.dumps(
        {"driver": "qcow2", "file": inside_box | {"file": {"driver": "file", "filename": str(box)}}}
    )
    return [
        *("qemu-system-x86_64", "-accel", "tcg", "-icount", "shift=0,sleep=off", "-cpu", "Nehalem"),
        *("-smp", "1", "-m", "3072", "-nic", "none", "-display", "none", "-no-reboot"),
        *("-serial", f"file:{console}"),
        *("-drive", f"if=virtio,snapshot=on,file=json:{disk.replace(',', ',,')}"),
        *("-virtfs", f"local,path={share},mount_tag=share,security_model=none"),
        *_credential("systemd.extra-unit.steps.service", _UNIT),
        *_credential("systemd.unit-dropin.multi-user.target", "[Unit]\nWants=steps.service\n"),
    ]


def _credential(name, text):
    """systemd reads these from the firmware's tables."""
    return (
        "-smbios",
        f"type=11,value=io.systemd.credential.binary:{name}={base64.b64encode(text.encode()).decode()}",
    )
