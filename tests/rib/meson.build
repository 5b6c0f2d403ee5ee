unit_tests += {
  'rib': [files('hops_test.cpp', 'own_routes_test.cpp', 'routes_test.cpp', 'rules_test.cpp'), [rib]],
  'rib-race': [files('race_test.cpp', 'rules_race_test.cpp'), [rib, qsbr]],
}
