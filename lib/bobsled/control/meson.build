control_sources = files(
  'loop/event_loop.cpp', 'loop/memory_reserve.cpp', 'loop/supervisor.cpp',
  'config/address_warnings.cpp', 'config/bgp_config.cpp', 'config/capture_inputs.cpp', 'config/config.cpp',
  'config/port_config.cpp', 'config/sflow_config.cpp', 'config/yaml_value.cpp',
  'state/fed_table.cpp', 'state/loaded_files.cpp', 'state/loader.cpp', 'state/merge.cpp', 'state/merge_log.cpp',
  'state/overwrites.cpp', 'state/packed_table.cpp', 'state/restore.cpp', 'state/restore_plain.cpp',
  'state/rule_merge.cpp', 'state/rule_numbers.cpp', 'state/rule_pairing.cpp', 'state/save_command.cpp',
  'state/saved_file.cpp', 'state/snapshot.cpp', 'state/snapshot_taker.cpp', 'state/startup.cpp',
  'state/state_keeper.cpp',
  'metrics/metrics_server.cpp', 'metrics/prometheus.cpp', 'metrics/stats.cpp', 'metrics/stats_relay.cpp',
  'metrics/telemetry.cpp',
  'sflow/agent.cpp', 'sflow/collector_socket.cpp', 'sflow/datagram.cpp',
  'bgp/adj_rib_in.cpp', 'bgp/connection.cpp', 'bgp/flow_feed.cpp', 'bgp/route_watch.cpp', 'bgp/session.cpp',
  'bgp/show.cpp', 'bgp/speaker.cpp', 'bgp/transport.cpp',
  'commands/cleared_counters.cpp', 'commands/commands.cpp', 'commands/port_show.cpp', 'commands/port_walk.cpp',
  'checked_config.cpp', 'daemon.cpp', 'exporters.cpp', 'port_watch.cpp', 'router.cpp')

control_needs = [rib, dataplane, formats, capture_formats]
foreach library : ['libmicrohttpd', 'libsystemd', 'nlohmann_json', 'yaml-cpp']
  control_needs += dependency(library, include_type: 'system')
endforeach

subdir('socket')
subdir('linux')
subdir('reload')

control = declare_dependency(
  link_with: static_library('bobsled-control', control_sources, dependencies: control_needs),
  dependencies: control_needs)
