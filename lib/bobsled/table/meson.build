table_sources = files('catalog.cpp', 'simd.cpp')

# packed

# bob

# levels

# rtvlc

# trie

table = declare_dependency(
  link_whole: static_library('bobsled-table', table_sources, dependencies: rcu),
  dependencies: rcu)
