unit_tests += {'net': [files('printable_test.cpp', 'range_test.cpp', 'text_test.cpp'), [net]]}
