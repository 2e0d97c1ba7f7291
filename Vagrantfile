# A guest that runs labs, with this folder as its /vagrant. docs/guides/install.md is the guide.
#
# Export these on the host, since every `vagrant` command reads them:
#
#   CACHEBED_CPUS, CACHEBED_MEMORY   the guest's CPUs (2) and MiB (4096)
#   CACHEBED_SSH_PORT                the host's port for a QEMU guest's SSH (50022); give each guest its own
#   CACHEBED_LIVE_PORT               the port of the live page (8470)
#   CACHEBED_BOX, CACHEBED_BOX_URL   a Debian or Ubuntu box of your own
#   CACHEBED_MIRROR                  the URL of a folder with the default image and its checksums
#   CACHEBED_SHARE                   the kind of shared folder; try rsync if it cannot be mounted

require_relative "vm/boxes"
require_relative "vm/host"
require_relative "vm/share"

host, boxes, share = Cachebed::Host, Cachebed::Boxes, Cachebed::Share
cpus = host.number_setting("CPUS", 2, 1, "a number of CPUs")
memory = host.number_setting("MEMORY", 4096, 1024, "a number of MiB")
ssh_port = host.number_setting("SSH_PORT", 50022, 1024, "a port")
live_port = host.number_setting("LIVE_PORT", 8470, 1024, "a port")
Vagrant::Errors::NoDefaultProvider.prepend(Cachebed::ProviderAdvice)

Vagrant.configure("2") do |config|
  config.vm.box_check_update = false # there is no registry to ask
  config.vm.boot_timeout = 900 # a cloud image installs packages before it lets us in
  config.vm.post_up_message = share.welcome
  boxes.choose(config.vm)
  # The live page listens on the guest's loopback, which a provider's own forwarding cannot reach. SSH can.
  config.ssh.extra_args = ["-L", "127.0.0.1:#{live_port}:127.0.0.1:#{live_port}"]

  provider = lambda do |name, &settings|
    config.vm.provider name do |machine, override|
      boxes.choose(override.vm, name)
      share.choose(override, name)
      settings.call(machine)
    end
  end

  # Vagrant takes the first of these that is installed. Only the first three have a box by default.
  config.vm.provider "qemu" if host.mac? && host.arm64? # where VirtualBox has none

  provider.call "virtualbox" do |virtualbox|
    virtualbox.cpus = cpus
    virtualbox.memory = memory
    virtualbox.check_guest_additions = false # the kernel has the shared-folder driver
    # Canonical's box turns on a serial port, and boots slowly if nothing takes its output (LP #1829625).
    virtualbox.customize ["modifyvm", :id, "--uart1", "0x3F8", "4", "--uartmode1", "file", File::NULL] unless host.arm64?
  end

  provider.call "libvirt" do |libvirt|
    libvirt.cpus = cpus
    libvirt.memory = memory
    if share.kind("libvirt") == "virtiofs"
      libvirt.memorybacking :source, type: "memfd"
      libvirt.memorybacking :access, mode: "shared"
    end
    if host.arm64?
      # libvirt's defaults describe a PC.
      libvirt.machine_type = "virt"
      libvirt.cpu_mode = "host-passthrough"
      libvirt.loader = host.arm64_firmware
      libvirt.features = [] # ACPI would need a file of firmware variables; Linux reads a device tree instead
      libvirt.graphics_type = "none"
      libvirt.video_type = "virtio"
      libvirt.inputs = []
    end
  end

  provider.call "qemu" do |qemu|
    qemu.smp = cpus.to_s
    qemu.memory = "#{memory}M"
    # Older releases of the plugin assume Apple Silicon.
    qemu.arch = host.qemu_architecture
    qemu.machine = "#{host.arm64? ? 'virt' : 'q35'},accel=#{host.mac? ? 'hvf' : 'kvm'}"
    qemu.cpu = "host"
    qemu.qemu_dir = host.qemu_files
    # The plugin's own network card offers SSH on every address, and a new guest accepts a well-known key.
    qemu.net_device = nil
    qemu.ssh_port = ssh_port
    qemu.extra_qemu_args = %W[-device virtio-net-pci,netdev=net0 -netdev user,id=net0,hostfwd=tcp:127.0.0.1:#{ssh_port}-:22]
  end

  provider.call "vmware_desktop" do |vmware|
    vmware.vmx["numvcpus"] = cpus.to_s
    vmware.vmx["memsize"] = memory.to_s
  end

  provider.call "parallels" do |parallels|
    parallels.cpus = cpus
    parallels.memory = memory
  end

  provider.call "hyperv" do |hyperv|
    hyperv.cpus = cpus
    hyperv.memory = memory
  end

  config.trigger.before :up do |trigger|
    trigger.name = "box and shared folder"
    trigger.ruby do |_env, machine|
      next unless machine.state.id == :not_created

      boxes.check(machine)
      share.check(machine)
      boxes.fetch(machine)
    end
  end

  # At every boot: it is quick when there is nothing to do, and a mount does not outlive a reboot.
  config.vm.provision "shell", path: "vm/provision", privileged: false, keep_color: true, run: "always"
end
