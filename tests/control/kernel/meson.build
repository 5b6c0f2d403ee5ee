unit_tests += {'kernel': [files('messages_test.cpp', 'resolver_test.cpp', 'route_mirror_test.cpp'), [kernel_mirror]]}
