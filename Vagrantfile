# A Debian guest that runs labs, with this folder as its /vagrant. docs/install.md has the settings.

require "digest"
require "tmpdir"

def setting(name)
  value = ENV["CACHEBED_#{name}"]
  value unless value.nil? || value.empty?
end

def count_setting(name, default, least, unit)
  value = setting(name) || default.to_s
  return value.to_i if value.match?(/\A\d+\z/) && value.to_i >= least

  abort "CACHEBED_#{name} must be a number of #{unit}, at least #{least}, not #{value.inspect}"
end

root = File.expand_path(__dir__)
cpus = count_setting("CPUS", 2, 1, "CPUs")
memory = count_setting("MEMORY", 4096, 1024, "MiB")
share = setting("SHARE")

# A box named in the environment, else the one that `./lab box` built, else a public one.
choose_box = lambda do |vm, provider|
  built = File.join(root, "vm", "#{provider}.box")
  url = setting("BOX_URL")
  if setting("BOX") || url
    # Vagrant keeps a box under its name, so each source needs a name of its own.
    vm.box = setting("BOX") || "cachebed-#{Digest::SHA256.hexdigest(url)[0, 12]}"
    vm.box_url = url if url
  elsif File.exist?(built)
    vm.box = "cachebed-#{File.mtime(built).utc.strftime('%Y%m%d-%H%M%S')}"
    vm.box_url = built
  else
    vm.box = "cloud-image/debian-13"
  end
end

# Cloud boxes disable /vagrant, and libvirt's default for it is not two-way, so both are spelt out.
share_folder = lambda do |vm, native_type|
  options = { type: share || native_type, disabled: false }
  if share == "rsync"
    # Without --delete, which would take the guest's results at each reload.
    options[:rsync__args] = %w[--archive --update]
    options[:rsync__exclude] = %w[/.git/ /.venv/ /results/ /vm/*.box __pycache__/]
  end
  vm.synced_folder ".", "/vagrant", **options
end

# Vagrant downloads only single files. A file that this replaces on the host stays there as NAME~.
fetch_results = lambda do |guest|
  Dir.mktmpdir(".incoming", root) do |stage|
    guest.execute("tar -C /vagrant -cf /var/tmp/results.tar results")
    guest.download("/var/tmp/results.tar", File.join(stage, "results.tar"))
    system("tar", "-xf", "results.tar", chdir: stage, exception: true)
    system("rsync", *%w[--recursive --times --update --backup results ..], chdir: stage, exception: true)
  end
end

Vagrant.configure("2") do |config|
  config.vm.box_check_update = false # the registry may be gone

  config.vm.provider "virtualbox" do |virtualbox, override|
    choose_box.call(override.vm, "virtualbox")
    share_folder.call(override.vm, "virtualbox")
    virtualbox.cpus = cpus
    virtualbox.memory = memory
    virtualbox.check_guest_additions = false # Debian's kernel has the shared-folder driver
  end

  config.vm.provider "libvirt" do |libvirt, override|
    choose_box.call(override.vm, "libvirt")
    share_folder.call(override.vm, "virtiofs")
    libvirt.cpus = cpus
    libvirt.memory = memory
    if share.nil? || share == "virtiofs"
      libvirt.memorybacking :source, type: "memfd"
      libvirt.memorybacking :access, mode: "shared"
    end
    if RbConfig::CONFIG["host_cpu"].match?(/aarch64|arm64/)
      # libvirt's defaults describe a PC.
      libvirt.machine_type = "virt"
      libvirt.cpu_mode = "host-passthrough"
      libvirt.loader = Dir["/usr/share/{AAVMF/AAVMF_CODE.fd,edk2/aarch64/QEMU_EFI-pflash.raw}"].first
      libvirt.graphics_type = "none"
      libvirt.video_type = "virtio"
      libvirt.inputs = []
    end
  end

  # At every boot: it is quick when there is nothing to do, and a mount does not outlive a reboot.
  config.vm.provision "shell", path: "vm/provision", privileged: false, keep_color: true, run: "always"

  if share == "rsync"
    config.trigger.before :provision, :halt, :reload, :suspend, :destroy do |trigger|
      trigger.name = "results"
      trigger.ruby do |_env, machine|
        next unless machine.state.id == :running && machine.communicate.test("test -d /vagrant/results")

        machine.ui.info "Copying the guest's results to #{File.join(root, 'results')}"
        fetch_results.call(machine.communicate)
      end
    end
  end

  config.vm.post_up_message = <<~TEXT
    cachebed is ready. Try:

      vagrant ssh -c "./lab run congestion"

    #{share == 'rsync' ? '`vagrant provision` copies reports to' : 'Reports appear in'} results/, beside the Vagrantfile.
  TEXT
end
