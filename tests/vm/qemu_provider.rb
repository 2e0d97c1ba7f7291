# Stands in for the plugin vagrant-qemu, which Debian does not package. It takes the plugin's settings and its
# kind of box, and starts a real QEMU. Like the plugin, it offers SSH on every address unless net_device is nil.

require "fileutils"
require "socket"

module QemuStandIn
  class Config < Vagrant.plugin("2", :config)
    DEFAULTS = {
      arch: "aarch64", machine: "virt,accel=hvf", cpu: "host", smp: "2", memory: "4G", ssh_port: 50_022,
      net_device: "virtio-net-device", qemu_dir: "/opt/homebrew/share/qemu", extra_qemu_args: []
    }.freeze
    attr_accessor(*DEFAULTS.keys)

    def finalize!
      DEFAULTS.each { |name, value| send("#{name}=", value) unless instance_variable_defined?("@#{name}") }
    end
  end

  class Provider < Vagrant.plugin("2", :provider)
    include Vagrant::Action::Builtin

    def initialize(machine)
      @machine, @folder = machine, machine.data_dir.join("guest")
    end

    def state
      id = pid ? :running : @folder.exist? ? :stopped : :not_created
      Vagrant::MachineState.new(id, id.to_s, id.to_s)
    end

    def ssh_info
      { host: "127.0.0.1", port: @machine.provider_config.ssh_port } if pid
    end

    def action(name)
      steps = {
        up: [HandleBox, ConfigValidate, Provision, SyncedFolders, method(:start), WaitForCommunicator],
        halt: [method(:stop)], destroy: [method(:stop), method(:remove)], provision: [Provision], ssh_run: [SSHRun]
      }.fetch(name)
      Vagrant::Action::Builder.new.tap do |builder|
        steps.each { |step| builder.use(step.is_a?(Method) ? ->(_env) { step.call } : step) }
      end
    end

    private

    def pid
      number = @folder.join("pid").read.to_i
      number unless File.read("/proc/#{number}/cmdline").empty?
    rescue Errno::ENOENT, Errno::ESRCH
      nil
    end

    def run(*command)
      Cachebed::Host.run(*command.map(&:to_s), within: @folder)
    end

    def start
      qemu, box = @machine.provider_config, @machine.box
      disks = box.metadata.fetch("disks").map { |disk| disk["path"] }
      firmware = qemu.arch == "aarch64" ? %w[edk2-aarch64-code.fd edk2-arm-vars.fd] : []
      unless @folder.exist?
        @folder.mkpath
        disks.each { |disk| run(*%w[qemu-img create -f qcow2 -F qcow2 -b], box.directory.join(disk), disk) }
        firmware.each { |file| FileUtils.cp(File.join(qemu.qemu_dir, file), @folder) }
        @machine.id = "guest"
      end
      network = %W[-device #{qemu.net_device},netdev=own -netdev user,id=own,hostfwd=tcp::#{qemu.ssh_port}-:22]
      run(
        "qemu-system-#{qemu.arch}", "-machine", qemu.machine, "-cpu", qemu.cpu, "-smp", qemu.smp, "-m", qemu.memory,
        *(network if qemu.net_device),
        *disks.flat_map { |disk| ["-drive", "if=virtio,format=qcow2,file=#{disk}"] },
        *firmware.flat_map { |file| ["-drive", "if=pflash,format=raw,file=#{file}"] },
        *%w[-monitor unix:monitor,server=on,wait=off -serial file:console -display none -vga none -daemonize],
        "-pidfile", @folder.join("pid"), *qemu.extra_qemu_args
      )
    end

    def stop
      return unless pid

      UNIXSocket.open(@folder.join("monitor").relative_path_from(Pathname.pwd).to_s) do |monitor|
        monitor.puts "system_powerdown"
        @machine.config.vm.graceful_halt_timeout.times { sleep 1 if pid }
      end
      Process.kill("KILL", pid) if pid
      sleep 0.1 while pid
    end

    def remove
      @folder.rmtree if @folder.exist?
      @machine.id = nil
    end
  end

  class Plugin < Vagrant.plugin("2")
    name "a stand-in for vagrant-qemu"
    config(:qemu, :provider) { Config }
    provider(:qemu, box_format: "libvirt", box_optional: true) { Provider }
  end
end
