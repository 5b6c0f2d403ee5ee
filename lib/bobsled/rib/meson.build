btree = dependency('absl_btree', include_type: 'system')

rib = declare_dependency(
  link_with: static_library('bobsled-rib', 'fib.cpp', 'hops.cpp', 'neighbours.cpp', 'ports.cpp', 'rib.cpp', 'rules.cpp',
                            dependencies: [table, formats, btree]),
  dependencies: [table, formats])
