unit_tests += {
  'classify': [files('classifier_test.cpp', 'classbench_test.cpp'), [formats]],
  'classify-real': [files('acl_test.cpp'), [bench_support]],
  'classify-race': [files('race_test.cpp'), [classify, qsbr]],
}
