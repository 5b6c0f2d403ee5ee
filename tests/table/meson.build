unit_tests += {
  'engines': [files('engines_test.cpp'), [table]],
  'engines-race': [files('race_test.cpp'), [table, qsbr]],
  'tables-real': [files('real_test.cpp'), [bench_support]],
  'bob': [files('tree/red_black_test.cpp', 'tree/point_tree_test.cpp', 'tree/bounds_test.cpp',
                'bob/examples_test.cpp', 'levels/levels_test.cpp', 'ranked/pbob_test.cpp'), [table]],
  'rtvlc': [files('rtvlc/forwarding_test.cpp', 'rtvlc/paper_test.cpp'), [table]],
  'trie': [files('trie/trie_test.cpp'), [table]],
}
