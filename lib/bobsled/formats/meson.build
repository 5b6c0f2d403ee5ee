formats_sources = files('words.cpp')

# classbench

formats_sources += files('atomic_file.cpp')

formats = declare_dependency(
  link_with: static_library('bobsled-formats', formats_sources, dependencies: net),
  dependencies: net)
