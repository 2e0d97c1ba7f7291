# A Vagrantfile that prints what the project's own chooses, for each case in $CASES. One process serves them all.

require "json"

at_exit do # Vagrant reads one Vagrantfile at a time
  JSON.parse(ENV["CASES"]).each do |given|
    before = ENV.to_h
    ENV.update(given["settings"])
    RbConfig::CONFIG["host_cpu"] = given["cpu"]
    provider = given["provider"].to_sym
    project = Vagrant::Environment.new(cwd: ENV["PROJECT"], vagrantfile_name: "Vagrantfile")
    config = project.vagrantfile.machine_config(:default, provider, nil, nil, false)[:config]
    puts JSON.generate(
      box: config.vm.box,
      url: config.vm.box_url&.first,
      image: Cachebed::Boxes.default_image(provider)&.url,
      share: config.vm.synced_folders["/vagrant"][:type],
      ssh: config.ssh.extra_args,
      fetches_results: config.trigger.before_triggers.any? { |trigger| trigger.command == :destroy }
    )
    ENV.replace(before)
  end
end
