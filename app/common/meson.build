app_include = include_directories('..')

app_common = declare_dependency(
  link_with: static_library('app-common', 'console.cpp', 'intake.cpp', include_directories: app_include,
                            dependencies: formats),
  include_directories: app_include,
  dependencies: formats)

# For a main.cpp. Parsing arguments needs no speed, and CLI11 compiles much faster unoptimised.
main_options = {
  'override_options': ['optimization=0'],
  'cpp_args': '-DBOBSLED_VERSION="@0@"'.format(meson.project_version()),
}
