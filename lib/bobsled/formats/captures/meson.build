# This is a library of its own, so that the programs which read no capture do not link libpcap.
capture_formats_needs = [formats, dependency('libpcap', include_type: 'system')]
capture_formats = declare_dependency(
  link_with: static_library('bobsled-captures', 'frame_reader.cpp', 'link_layer.cpp', 'packet_reader.cpp',
                            dependencies: capture_formats_needs),
  dependencies: capture_formats_needs)
