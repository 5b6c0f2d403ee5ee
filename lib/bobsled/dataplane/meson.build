# The stages need DPDK's mbuf, but no started EAL.
stage_sources = files('headers.cpp', 'verdict.cpp', 'stages/arrivals_avx512.cpp',
                      'stages/explain.cpp', 'stages/fragment.cpp',
                      'stages/host_class.cpp', 'stages/icmp.cpp', 'stages/packet.cpp', 'stages/rewrite.cpp',
                      'stages/validate.cpp', 'stages/filter.cpp')

dataplane_sources = files('dataplane.cpp', 'settings.cpp',
                          'ports/capture_file.cpp', 'ports/cores.cpp', 'ports/device.cpp', 'ports/eal.cpp',
                          'ports/pools.cpp', 'ports/wiring.cpp',
                          'workers/dispatch.cpp', 'workers/exchange.cpp', 'workers/host_desk.cpp',
                          'workers/mirror_queue.cpp', 'workers/transmit.cpp',
                          'workers/transmit_avx512.cpp', 'workers/worker.cpp')

dataplane_needs = [rib, qsbr, dependency('libpcap', include_type: 'system')]
dataplane = declare_dependency(
  link_with: static_library('bobsled-dataplane', stage_sources, dataplane_sources, dependencies: dataplane_needs),
  dependencies: dataplane_needs)
