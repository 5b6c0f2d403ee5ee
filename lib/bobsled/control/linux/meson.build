# What turns netlink's bytes into changes of the RIB. It needs no socket, so tests and fuzzers link it alone.
kernel_sync_needs = [rib, btree, dependency('libmnl', include_type: 'system')]
kernel_sync = declare_dependency(
  link_with: static_library('bobsled-kernel-sync', 'interface_sync.cpp', 'messages.cpp', 'resolver.cpp',
                            'route_sync.cpp', dependencies: kernel_sync_needs),
  dependencies: kernel_sync_needs)

control_sources += files('borrowed_settings.cpp', 'ethtool.cpp', 'kernel_plane.cpp', 'listened_interface.cpp',
                         'live_port.cpp', 'netlink.cpp', 'netlink_feed.cpp', 'offloads.cpp', 'router_flag.cpp',
                         'tap.cpp', 'xdp_interface.cpp')
control_needs += [kernel_sync, xdp]
