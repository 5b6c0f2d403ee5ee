control_sources += files('assumed_ingress.cpp', 'captures.cpp', 'dumps.cpp', 'explain.cpp', 'listener.cpp',
                         'monitor.cpp', 'next_hop_show.cpp', 'route_selection.cpp', 'server.cpp', 'session.cpp')
