bobsled_sources = files('offline_table.cpp', 'routes.cpp', 'lookup.cpp')
bobsled_deps = [app_common, rib]

bobsled_sources += files('run.cpp')
bobsled_deps += control

bobsled_sources += files('classify.cpp')

bobsled_main = static_library('bobsled-main', 'main.cpp', dependencies: app_common, kwargs: main_options)
bobsled = executable('bobsled', bobsled_sources, objects: bobsled_main.extract_all_objects(recursive: false),
                     dependencies: bobsled_deps, install: true)
