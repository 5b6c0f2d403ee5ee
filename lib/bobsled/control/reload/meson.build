control_sources += files('differences.cpp', 'entry_tally.cpp', 'port_ids.cpp', 'port_switch.cpp', 'reload.cpp',
                         'reloader.cpp', 'report.cpp', 'reread_files.cpp', 'route_reload.cpp', 'rule_reload.cpp')
