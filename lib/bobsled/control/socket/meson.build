control_sources += files('captures.cpp', 'dumps.cpp', 'explain.cpp', 'listener.cpp', 'monitor.cpp', 'server.cpp',
                         'session.cpp')
