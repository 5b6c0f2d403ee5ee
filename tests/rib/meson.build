unit_tests += {
  'rib': [files('nexthops/backups_test.cpp', 'nexthops/groups_test.cpp', 'nexthops/hop_report_test.cpp',
                'nexthops/hops_test.cpp',
                'routes/bgp_model_test.cpp', 'routes/bgp_routes_test.cpp', 'routes/own_routes_test.cpp',
                'routes/routes_test.cpp', 'rules/flows_test.cpp', 'rules/rules_test.cpp'),
          [rib, formats]],
  'rib-memory': [files('backlog_test.cpp', 'out_of_memory_test.cpp', '../support/failing_heap.cpp'), [rib, formats]],
  'rib-race': [files('race_test.cpp', 'rules/rules_race_test.cpp'), [rib, formats, qsbr]],
}
