# How the checkout becomes the guest's /vagrant, and how results come back.

require "tmpdir"
require_relative "host"

module Cachebed
  module Share
    # Where libvirt looks for virtiofsd.
    VIRTIOFSD = "/{etc,usr/share,usr/local/share,var/lib}/qemu/vhost-user/*virtiofs*".freeze
    ANSWER_WITHIN_S = 30

    module_function

    # nil leaves the choice to the provider. Linux 6.12 builds VirtualBox's driver for x86 only,
    # and QEMU's provider has no share of its own.
    def kind(provider)
      defaults = { "virtualbox" => Host.arm64? ? "rsync" : "virtualbox", "libvirt" => "virtiofs", "qemu" => "rsync" }
      Host.setting("SHARE") || defaults[provider.to_s]
    end

    def welcome(reports = "Reports appear in")
      <<~TEXT
        cachebed is ready. Try:

          vagrant ssh -c "./lab live"
          vagrant ssh -c "./lab run congestion"

        #{reports} results/, beside the Vagrantfile.
      TEXT
    end

    # Cloud boxes disable /vagrant, and libvirt's default for it is not two-way, so both are spelt out.
    def choose(config, provider)
      options = { type: kind(provider), disabled: false }.compact
      if options[:type] == "rsync"
        # Without --delete, which would take the guest's results at each reload.
        options[:rsync__args] = %w[--archive --update]
        options[:rsync__exclude] = %w[/.git/ /.venv/ /results/ /vm/*.box __pycache__/]
        config.vm.post_up_message = welcome("`vagrant provision` copies reports to")
        %i[provision halt reload suspend destroy].each do |command|
          config.trigger.before command do |trigger|
            trigger.name = "results"
            trigger.ruby { |_env, machine| fetch_results(machine, command) }
          end
        end
      end
      config.vm.synced_folder ".", "/vagrant", **options
    end

    def check(machine)
      case kind(machine.provider_name)
      when "rsync"
        Host.need("rsync", "The guest gets this folder through it. On Windows, it comes with MSYS2 or Cygwin.")
      when "virtiofs"
        raise Stop, <<~TEXT if Dir[VIRTIOFSD].empty?
          virtiofsd is not installed. The guest gets this folder through it.
          Run `sudo apt-get install virtiofsd`, or copy the folder with `export CACHEBED_SHARE=rsync`.
        TEXT
      end
    end

    # Nothing here may keep a guest from being halted, nor a hung one from being destroyed.
    def fetch_results(machine, command)
      return unless machine.state.id == :running
      return warn_not_fetched(machine, command, "the guest does not answer") unless answers?(machine)

      copy_results(machine) if machine.communicate.test("test -d /vagrant/results")
    rescue Vagrant::Errors::VagrantError => e
      return warn_not_fetched(machine, command, e.message.strip) unless command == :destroy

      raise Stop, "results/ was not fetched: #{e.message.strip}\nTo give it up, run `vagrant halt` before `vagrant destroy`."
    end

    # Vagrant itself would go on trying for minutes.
    def answers?(machine)
      asking = Thread.new do
        machine.communicate.ready?
      rescue StandardError
        false
      end
      asking.join(ANSWER_WITHIN_S)&.value
    ensure
      asking&.kill
    end

    def warn_not_fetched(machine, command, reason)
      fate = command == :destroy ? "are lost with the guest" : "stay on the guest's disk"
      machine.ui.warn "cachebed: results/ was not fetched: #{reason}\nAny new results #{fate}."
    end

    # Vagrant downloads only single files. A file that this replaces on the host stays there as NAME~.
    def copy_results(machine)
      guest = machine.communicate
      machine.ui.info "Copying the guest's results to #{File.join(ROOT, 'results')}"
      Dir.mktmpdir(".incoming", ROOT) do |stage|
        guest.execute("tar -C /vagrant -cf /var/tmp/results.tar results")
        guest.download("/var/tmp/results.tar", File.join(stage, "results.tar"))
        Host.run(*%w[bsdtar -xf results.tar], within: stage)
        Host.run(*%w[rsync --recursive --times --update --backup results ..], within: stage)
      end
    end
  end
end
