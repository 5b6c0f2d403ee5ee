net = declare_dependency(
  link_with: static_library('bobsled-net', 'text.cpp', include_directories: lib_include, dependencies: fmt),
  include_directories: lib_include,
  dependencies: fmt)
