unit_tests += {
  'rib': [files('hops_test.cpp', 'routes_test.cpp'), [rib]],
  'rib-race': [files('race_test.cpp'), [rib, qsbr]],
}
