unit_tests += {'net': [files('range_test.cpp', 'text_test.cpp'), [net]]}
