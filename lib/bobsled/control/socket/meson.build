control_sources += files('assumed_ingress.cpp', 'captures.cpp', 'dumps.cpp', 'explain.cpp', 'listener.cpp',
                         'monitor.cpp', 'next_hop_show.cpp', 'route_selection.cpp', 'server.cpp', 'session.cpp')

# These commands need the whole router, so they are a folder up.
control_sources += files('../cleared_counters.cpp', '../port_show.cpp', '../port_walk.cpp')
