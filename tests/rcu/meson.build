unit_tests += {
  'rcu': [files('arena_test.cpp', 'qsbr_test.cpp'), [qsbr]],
  'rcu-memory': [files('out_of_memory_test.cpp', '../support/failing_heap.cpp'), [classify]],
}
