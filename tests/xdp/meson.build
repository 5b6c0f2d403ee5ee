unit_tests += {'xdp': [files('steering_test.cpp'), [xdp]]}
