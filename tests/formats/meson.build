unit_tests += {'formats': [files('bgp_paths_test.cpp', 'classbench_test.cpp', 'command_test.cpp', 'lines_test.cpp', 'text_test.cpp'),
                           [formats]]}
