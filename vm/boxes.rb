# A guest's box is the one named in the environment, else the one that `./lab box` built, else a distribution's.

require "digest"
require_relative "host"
require_relative "images"

module Cachebed
  module Boxes
    module_function

    # Without a provider, this is the choice for those that the Vagrantfile does not list.
    def choose(vm, provider = nil)
      built = File.join(ROOT, "vm", "#{provider}.box")
      url = Host.setting("BOX_URL")
      if Host.setting("BOX") || url
        # Vagrant keeps a box under its name, so each source needs a name of its own.
        vm.box = Host.setting("BOX") || "cachebed-#{Digest::SHA256.hexdigest(url)[0, 12]}"
        vm.box_url = url if url
      elsif File.exist?(built)
        vm.box = "cachebed-#{File.mtime(built).utc.strftime('%Y%m%d-%H%M%S')}"
        vm.box_url = built
      elsif (image = default_image(provider))
        vm.box = image.box_name
      end
    end

    def default_image(provider)
      case [provider.to_s, Host.architecture]
      when %w[virtualbox amd64] then UbuntuBox.new
      when %w[libvirt amd64], %w[libvirt arm64], %w[qemu amd64], %w[qemu arm64] then DebianImage.new
      end
    end

    def check(machine)
      raise Stop, <<~TEXT unless machine.config.vm.box
        neither Debian nor Ubuntu makes a box for #{machine.provider_name} on #{Host.architecture}.
        If you have a Debian or Ubuntu box for it, set CACHEBED_BOX to its name, or CACHEBED_BOX_URL to its URL or path.
        #{Host::WITH_QEMU}#{Host::WITHOUT_VAGRANT}
      TEXT
      case machine.provider_name
      when :libvirt then check_libvirt(machine.provider_config)
      when :qemu then check_qemu(machine.provider_config)
      end
    end

    def check_libvirt(libvirt)
      Host.need("qemu-img", "libvirt needs it: `sudo apt-get install qemu-utils`.")
      return if !Host.arm64? || libvirt.loader

      raise Stop, "an arm64 guest needs UEFI firmware: `sudo apt-get install qemu-efi-aarch64`."
    end

    def check_qemu(qemu)
      install = Host.mac? ? "brew install qemu" : "sudo apt-get install qemu-system qemu-utils"
      ["qemu-system-#{qemu.arch}", "qemu-img"].each { |program| Host.need(program, "Run `#{install}`.") }
      return if !Host.arm64? || File.exist?(File.join(qemu.qemu_dir, "edk2-aarch64-code.fd"))

      raise Stop, "vagrant-qemu needs edk2-aarch64-code.fd in #{qemu.qemu_dir}. " \
                  "Homebrew's QEMU has it. On Linux, use `vagrant up --provider libvirt`."
    end

    # Only here does anything touch the network, so other commands work without one.
    def fetch(machine)
      image = default_image(machine.provider_name)
      return if machine.box || machine.config.vm.box != image&.box_name

      machine.config.vm.box_url = [image.fetch(machine.env.local_data_path.join("download").to_s, machine.ui)]
    end
  end
end
