table_sources = files('catalog.cpp', 'simd.cpp')

table_sources += files('packed/lmpbob.cpp', 'packed/burst_portable.cpp', 'packed/burst_avx2.cpp',
                       'packed/burst_avx512.cpp')

table_sources += files('bob/classic.cpp')

table_sources += files('levels/levels.cpp')

# rtvlc

# trie

table = declare_dependency(
  link_whole: static_library('bobsled-table', table_sources, dependencies: rcu),
  dependencies: rcu)
