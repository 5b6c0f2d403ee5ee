table_sources = files('catalog.cpp', 'simd.cpp')

table_sources += files('packed/lmpbob.cpp', 'packed/burst_portable.cpp', 'packed/burst_avx2.cpp',
                       'packed/burst_avx512.cpp')

table_sources += files('ranked/pbob.cpp', 'ranked/regions.cpp', 'ranked/rank_lists.cpp',
                       'ranked/match_lists.cpp')

table_sources += files('bob/classic.cpp')

table_sources += files('levels/levels.cpp')

table_sources += files('rtvlc/rtvlc.cpp', 'rtvlc/burst_portable.cpp', 'rtvlc/burst_avx2.cpp',
                       'rtvlc/burst_avx512.cpp')

table_sources += files('trie/engines.cpp')

table = declare_dependency(
  link_args: '-Wl,-u,_ZN7bobsled6detail13lmpbob_makersE,-u,_ZN7bobsled6detail11pbob_makersE,-u,_ZN7bobsled6detail21lmpbob_classic_makersE,-u,_ZN7bobsled6detail19pbob_classic_makersE,-u,_ZN7bobsled6detail10bob_makersE,-u,_ZN7bobsled6detail11cbob_makersE,-u,_ZN7bobsled6detail13levels_makersE,-u,_ZN7bobsled6detail12rtvlc_makersE,-u,_ZN7bobsled6detail10hot_makersE,-u,_ZN7bobsled6detail10bot_makersE',
  link_with: static_library('bobsled-table', table_sources, dependencies: rcu),
  dependencies: rcu)
