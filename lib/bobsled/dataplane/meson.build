# The packet helpers and the stages need DPDK's mbuf, but no started EAL.
dataplane_sources = files(
  'packet/fragment.cpp', 'packet/headers.cpp', 'packet/icmp.cpp', 'packet/mbuf.cpp', 'packet/punt_class.cpp',
  'packet/verdict.cpp',
  'stages/ingress_filter.cpp', 'stages/rewrite.cpp', 'stages/validate.cpp', 'stages/validate_avx512.cpp',
  'ports/capture_file.cpp', 'ports/check_config.cpp', 'ports/cores.cpp', 'ports/device.cpp', 'ports/eal.cpp',
  'ports/capture_feed.cpp', 'ports/capture_output.cpp', 'ports/pools.cpp', 'ports/port_map.cpp',
  'workers/dispatch.cpp', 'workers/lcore_rings.cpp', 'workers/ring_capture_tap.cpp', 'workers/ring_punt_path.cpp',
  'workers/transmit.cpp', 'workers/transmit_avx512.cpp', 'workers/worker.cpp',
  'dataplane.cpp', 'explain.cpp')

# simd.hpp silences a false warning in g++'s intrinsics, so it must include them before DPDK's headers do.
intrinsics_first = ['-include', 'bobsled/table/common/simd.hpp']

dataplane_needs = [fib, qsbr, dependency('libpcap', include_type: 'system')]
dataplane = declare_dependency(
  link_with: static_library('bobsled-dataplane', dataplane_sources, cpp_args: intrinsics_first,
                            dependencies: dataplane_needs),
  dependencies: dataplane_needs)
