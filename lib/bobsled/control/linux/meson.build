# What turns netlink's bytes into changes of the RIB. It needs no socket, so tests and fuzzers link it alone.
kernel_sync_needs = [rib, btree, dependency('libmnl', include_type: 'system')]
kernel_sync = declare_dependency(
  link_with: static_library('bobsled-kernel-sync', 'interface_sync.cpp', 'messages.cpp', 'policy_warnings.cpp',
                            'resolver.cpp', 'route_choice.cpp', 'route_list.cpp', 'route_sync.cpp',
                            dependencies: kernel_sync_needs),
  dependencies: kernel_sync_needs)

control_sources += files('borrowed_settings.cpp', 'ethtool.cpp', 'kernel_plane.cpp', 'listened_interface.cpp',
                         'live_links.cpp', 'live_port.cpp', 'netlink.cpp', 'netlink_feed.cpp', 'offloads.cpp', 'router_flag.cpp',
                         'tap.cpp', 'transit_block.cpp', 'xdp_interface.cpp', 'host_steering.cpp',
                         'route_mirror.cpp', 'ipsec_watch.cpp')
control_needs += [kernel_sync, xdp]
