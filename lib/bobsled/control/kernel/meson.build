# What turns netlink's bytes into changes of the RIB. It needs no socket, so tests and fuzzers link it alone.
kernel_mirror_needs = [rib, btree, dependency('libmnl', include_type: 'system')]
kernel_mirror = declare_dependency(
  link_with: static_library('bobsled-kernel-mirror', 'interface_mirror.cpp', 'messages.cpp', 'resolver.cpp',
                            'route_mirror.cpp', dependencies: kernel_mirror_needs),
  dependencies: kernel_mirror_needs)

control_sources += files('feed.cpp', 'kernel_plane.cpp', 'live_port.cpp', 'muted_interface.cpp', 'netlink.cpp',
                         'tap.cpp')
control_needs += [kernel_mirror, xdp]
