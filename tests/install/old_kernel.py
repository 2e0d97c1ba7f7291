"""A copy of the box that boots Debian 11's Linux 5.10, Debian's nearest to Ubuntu 22.04's 5.15."""

import subprocess

_INSTALL = """
tar --extract --file "$1" box.img
qemu-img convert -O raw box.img disk.raw
mkdir root
mount -o loop,offset=1048576 disk.raw root
mount -t proc proc root/proc
cp --remove-destination /etc/resolv.conf /etc/hosts root/etc/
sed -n '1s/trixie/bullseye/p' root/etc/apt/sources.list >root/etc/apt/sources.list.d/bullseye.list
chroot root sh -ec 'apt-get update -qq
  apt-get install -y -qq --allow-downgrades --no-install-recommends linux-image-amd64/bullseye'
umount --recursive root
qemu-img convert -O qcow2 disk.raw box.img
tar --create --file old.box box.img
rm disk.raw box.img
"""


def with_old_kernel(box, folder):
    subprocess.run(["unshare", "--mount", "bash", "-ec", _INSTALL, "bash", box], cwd=folder, check=True)
    return folder / "old.box"
