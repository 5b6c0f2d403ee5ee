formats_sources = files('words.cpp')

# classbench

formats = declare_dependency(
  link_with: static_library('bobsled-formats', formats_sources, dependencies: net),
  dependencies: net)
