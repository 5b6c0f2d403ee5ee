control_sources = files(
  'config.cpp', 'daemon.cpp', 'dumps.cpp', 'event_loop.cpp', 'listener.cpp', 'metrics.cpp', 'metrics_server.cpp',
  'monitor.cpp', 'server.cpp', 'session.cpp', 'setting.cpp', 'startup.cpp', 'state_keeper.cpp', 'stats.cpp',
  'memory_reserve.cpp', 'stats_relay.cpp', 'supervisor.cpp', 'telemetry.cpp')
control_sources += files('captures.cpp', 'explain.cpp')
control_needs = [dataplane]
foreach library : ['cpp-httplib', 'libsystemd', 'nlohmann_json', 'yaml-cpp']
  control_needs += dependency(library, include_type: 'system')
endforeach

subdir('kernel')

control = declare_dependency(
  link_with: static_library('bobsled-control', control_sources, dependencies: control_needs),
  dependencies: control_needs)
