rib = declare_dependency(
  link_with: static_library('bobsled-rib', 'fib.cpp', dependencies: table),
  dependencies: table)
