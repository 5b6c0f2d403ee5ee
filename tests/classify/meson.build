unit_tests += {
  'classify-real': [files('acl_test.cpp'), [bench_support]],
  'classify': [files('classifier_test.cpp'), [classify]],
  'classify-race': [files('race_test.cpp'), [classify, qsbr]],
}
