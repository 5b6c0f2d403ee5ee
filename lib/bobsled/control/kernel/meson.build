mnl = dependency('libmnl', include_type: 'system')

netlink_reader_sources = files('messages.cpp')
control_sources += netlink_reader_sources
control_sources += files('feed.cpp', 'interface_mirror.cpp', 'kernel_plane.cpp', 'live_port.cpp',
                         'muted_interface.cpp', 'netlink.cpp', 'resolver.cpp', 'route_mirror.cpp', 'tap.cpp')
control_needs += [btree, mnl, xdp]
