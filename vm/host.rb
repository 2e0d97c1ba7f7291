# The machine that runs Vagrant: the user's settings, its processor, and its programs.

require "etc"
require "vagrant/util/subprocess"
require "vagrant/util/which"

module Cachebed
  ROOT = File.expand_path("..", __dir__)

  # Vagrant prints errors of its own kind without a backtrace.
  class Stop < Vagrant::Errors::VagrantError
    attr_reader :error_message

    def initialize(message)
      @error_message = "cachebed: #{message}"
      super()
    end
  end

  module Host
    WITH_QEMU = <<~TEXT
      On a Mac, use QEMU:

        brew install qemu
        vagrant plugin install vagrant-qemu
        vagrant up --provider qemu

    TEXT
    WITHOUT_VAGRANT = <<~TEXT
      Or do without Vagrant. Multipass makes a guest on macOS, Windows and Linux, with any processor:

        multipass launch 24.04 --name cachebed --cpus 2 --memory 4G --disk 20G --cloud-init vm/cloud-init.yaml

      That file has the next steps, and the same for Lima and clouds. For WSL2, see docs/guides/install.md.
    TEXT

    module_function

    def setting(name)
      value = ENV["CACHEBED_#{name}"]
      value unless value.nil? || value.empty?
    end

    def number_setting(name, default, least, meaning)
      value = setting(name) || default.to_s
      return value.to_i if value.match?(/\A\d+\z/) && value.to_i >= least

      abort "CACHEBED_#{name} must be #{meaning}, at least #{least}, not #{value.inspect}"
    end

    # Vagrant may be an amd64 program under emulation. macOS then tells in its kernel's version,
    # and Windows in a variable.
    def architecture
      cpu = RbConfig::CONFIG["host_cpu"]
      return "arm64" if [cpu, Etc.uname[:version], ENV["PROCESSOR_IDENTIFIER"]].join(" ").match?(/aarch64|arm64|armv8/i)

      cpu.match?(/x86_64|x64|amd64/) ? "amd64" : cpu
    end

    def arm64?
      architecture == "arm64"
    end

    def mac?
      RbConfig::CONFIG["host_os"].include?("darwin")
    end

    def qemu_architecture
      arm64? ? "aarch64" : "x86_64"
    end

    # Where QEMU keeps its firmware: under /opt/homebrew, /usr/local or /usr, as the program is.
    def qemu_files
      program = Vagrant::Util::Which.which("qemu-system-#{qemu_architecture}")
      program && File.expand_path("../../share/qemu", program)
    end

    def arm64_firmware
      Dir["/usr/share/{AAVMF/AAVMF_CODE.fd,edk2/aarch64/QEMU_EFI-pflash.raw}"].first
    end

    def need(program, advice)
      raise Stop, "#{program} is not installed. #{advice}" unless Vagrant::Util::Which.which(program)
    end

    def run(*command, within:)
      result = Vagrant::Util::Subprocess.execute(*command, workdir: within.to_s)
      raise Stop, "`#{command.join(' ')}` failed in #{within}: #{result.stderr}" unless result.exit_code.zero?
    end
  end

  # With no provider, Vagrant stops before any trigger runs. Its advice is VirtualBox, whatever the processor,
  # and even if VirtualBox is there but too new for it.
  module ProviderAdvice
    def message
      <<~TEXT
        #{super}

        cachebed: on Windows, install VirtualBox. On Linux, install that or vagrant-libvirt.
        VirtualBox 7.2 needs Vagrant 2.4.9 or newer, and 7.1 needs 2.4.2. This is Vagrant #{Vagrant::VERSION}.
        If VirtualBox is installed, `vagrant up --provider virtualbox` says why it cannot be used.

        #{Host::WITH_QEMU}#{Host::WITHOUT_VAGRANT}
      TEXT
    end
  end
end
