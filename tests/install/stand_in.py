"""Stand-ins for Debian's cloud images. CACHEBED_STAND_INS names a folder that keeps them between runs."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

from tests.install.checkout import need_programs


def image_name(architecture):
    return f"debian-13-generic-{architecture}.qcow2"


def mirror_in(folder, architecture):
    image = Path(os.environ.get("CACHEBED_STAND_INS") or folder, architecture).absolute()
    if not image.exists():
        need_programs({"mmdebstrap": "mmdebstrap", "sfdisk": "fdisk", "qemu-img": "qemu-utils"})
        if architecture == "arm64":
            need_programs({"qemu-aarch64-static": "qemu-user-static", "mcopy": "mtools"})
        build = Path(__file__).with_name("build-stand-in")
        subprocess.run([build, image, sys.executable, architecture], check=True)
    (folder / image_name(architecture)).symlink_to(image)
    return folder


def publish_sum(image, of=None):
    with open(of or image, "rb") as file:
        digest = hashlib.file_digest(file, "sha512").hexdigest()
    image.with_name("SHA512SUMS").write_text(f"{digest}  {image.name}\n")
