#cloud-config
# Readies a Debian or Ubuntu guest for labs: under Vagrant, Multipass or Lima, or in a cloud.
# It makes no account and holds no key, so it is safe on a machine that the world can reach.
#
# In a cloud, give it as the machine's user data, wait for `cloud-init status --wait`, and clone the project.
# Choose dedicated cores: shared ones often make a run invalid.
#
# With Multipass (on Windows, first run `multipass set local.privileged-mounts=true`):
#
#   multipass launch 24.04 --name cachebed --cpus 2 --memory 4G --disk 20G --cloud-init vm/cloud-init.yaml
#   multipass mount . cachebed:/home/ubuntu/cachebed
#   multipass shell cachebed    # then use ./lab, in the folder cachebed
#
# With Lima, which shares your home folder:
#
#   limactl start --name cachebed --cpus 2 --memory 4 --mount-writable template://debian
#   limactl shell cachebed vm/apply-cloud-init
#   limactl shell cachebed ./lab run congestion

package_update: true
packages:
  - ca-certificates
  - curl
  - git
  - iproute2
  - iputils-ping
  - mininet
  - net-tools
  - python3-venv
  - rsync

# Recommended packages would bring Open vSwitch's services, which labs do not use.
apt:
  conf: APT::Install-Recommends "false";

# Not write_files: Lima's own list would replace ours.
runcmd:
  - |
    # An ordinary user cannot load a TCP algorithm, and Ubuntu forbids the namespaces that spare labs from sudo.
    echo tcp_bbr >/etc/modules-load.d/cachebed.conf
    echo '-kernel.apparmor_restrict_unprivileged_userns = 0' >/etc/sysctl.d/60-cachebed.conf
    systemctl restart systemd-modules-load systemd-sysctl
  - |
    # A folder shared from the host is slow, and may hold the host's .venv. In /vagrant, ./lab knows that.
    echo '[ -d /vagrant ] || export CACHEBED_VENV="$HOME/.cachebed-venv"' >/etc/profile.d/cachebed-venv.sh
