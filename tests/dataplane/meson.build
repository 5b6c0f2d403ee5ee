# The tests hold the other ends of its rings.
net_ring = cpp.find_library('rte_net_ring')
unit_tests += {'dataplane': [files('eal_test.cpp', 'stages_test.cpp', 'workers_test.cpp'), [dataplane, net_ring]]}
