control_sources = files('event_loop.cpp', 'listener.cpp')
control_needs = [rib]

subdir('kernel')

control = declare_dependency(
  link_with: static_library('bobsled-control', control_sources, dependencies: control_needs),
  dependencies: control_needs)
