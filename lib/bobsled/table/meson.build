table_sources = files(
  'catalog.cpp', 'simd.cpp',
  'packed/lmpbob.cpp', 'packed/burst_portable.cpp', 'packed/burst_avx2.cpp', 'packed/burst_avx512.cpp',
  'ranked/pbob.cpp', 'ranked/regions.cpp', 'ranked/rank_lists.cpp', 'ranked/match_lists.cpp',
  'bob/classic.cpp',
  'levels/levels.cpp',
  'rtvlc/rtvlc.cpp', 'rtvlc/burst_portable.cpp', 'rtvlc/burst_avx2.cpp', 'rtvlc/burst_avx512.cpp',
  'trie/engines.cpp')

table_library = static_library('bobsled-table', table_sources, dependencies: rcu)
table = declare_dependency(link_with: table_library, dependencies: rcu)
library_parts += table_library
