bobctl_sources = files('capture.cpp', 'client.cpp', 'send_command.cpp', 'feed.cpp', 'help.cpp',
                       'keyboard.cpp', 'progress.cpp', 'save.cpp', 'top.cpp')

bobctl = executable('bobctl', bobctl_sources, 'main.cpp', cpp_args: [version_flag, unfuzzed],
                    dependencies: [app_common, dependency('nlohmann_json', include_type: 'system')], install: true)
