app_include = include_directories('..')

app_common = declare_dependency(
  link_with: static_library('app-common', 'console.cpp', 'route_file_loader.cpp',
                            include_directories: app_include, dependencies: formats),
  include_directories: app_include,
  dependencies: formats)

version_flag = '-DBOBSLED_VERSION="@0@"'.format(meson.project_version())
