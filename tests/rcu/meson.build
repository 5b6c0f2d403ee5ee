unit_tests += {'rcu': [files('arena_test.cpp', 'qsbr_test.cpp'), [qsbr]]}
