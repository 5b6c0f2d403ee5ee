formats_sources = files(
  'input.cpp', 'decompress.cpp', 'lines.cpp', 'words.cpp',
  'command.cpp', 'route_syntax.cpp', 'rule_syntax.cpp', 'rule_print.cpp', 'print.cpp',
  'reader.cpp', 'input_options.cpp', 'entries.cpp',
  'text_reader.cpp', 'detect.cpp', 'list.cpp', 'fields.cpp', 'columns.cpp',
  'mrt.cpp', 'bgpdump.cpp', 'bgp_wire.cpp', 'bgp_routes.cpp', 'bgp_paths.cpp')

formats_sources += files('classbench.cpp')

formats_sources += files('atomic_file.cpp')

formats_libraries = [cpp.find_library('bz2')]
foreach name : ['zlib', 'liblzma', 'libzstd', 'absl_flat_hash_map', 'absl_inlined_vector']
  formats_libraries += dependency(name, include_type: 'system')
endforeach

formats = declare_dependency(
  link_with: static_library('bobsled-formats', formats_sources, dependencies: [net, formats_libraries]),
  dependencies: classify)
