bobctl_sources = files('capture.cpp', 'client.cpp', 'send_command.cpp', 'feed.cpp', 'progress.cpp',
                       'save.cpp', 'top.cpp')

bobctl_main = static_library('bobctl-main', 'main.cpp', dependencies: app_common, kwargs: main_options)
bobctl = executable('bobctl', bobctl_sources, objects: bobctl_main.extract_all_objects(recursive: false),
                    dependencies: [app_common, dependency('nlohmann_json', include_type: 'system')], install: true)
