rib_sources = files(
  'nexthops/derived_hops.cpp', 'nexthops/hop_report.cpp', 'nexthops/hop_words.cpp', 'nexthops/hops.cpp',
  'nexthops/neighbour_change.cpp', 'nexthops/neighbours.cpp', 'nexthops/ports.cpp',
  'routes/bgp_routes.cpp', 'routes/path_sets.cpp', 'routes/routes.cpp',
  'rules/boxes.cpp', 'rules/flows.cpp', 'rules/rule_store.cpp', 'rules/rules.cpp',
  'rib.cpp')

btree = dependency('absl_btree', include_type: 'system')
hash = dependency('absl_hash', include_type: 'system')
rib = declare_dependency(
  link_with: static_library('bobsled-rib', rib_sources, dependencies: [fib, btree, hash]),
  dependencies: fib)
