# The workers' tests run on net_ring ports, and hold the other ends of the rings.
net_ring = cpp.find_library('rte_net_ring')
unit_tests += {'dataplane': [files('ports/eal_test.cpp', 'stages/stages_test.cpp', 'workers/workers_test.cpp'),
                             [dataplane, rib, formats, net_ring]]}

# The race test takes only the sources that it runs, so that the TSan build leaves out the ports and the workers.
raced_sources = files('../../lib/bobsled/dataplane/packet/headers.cpp', '../../lib/bobsled/dataplane/stages/rewrite.cpp')
unit_tests += {'stages-race': [files('stages/race_test.cpp') + raced_sources, [rib, formats, qsbr]]}
