unit_tests += {
  'engines': [files('engines_test.cpp'), [table]],
  'engines-race': [files('race_test.cpp'), [table, qsbr]],
}

# packed

# bob

# levels

# rtvlc

# trie
