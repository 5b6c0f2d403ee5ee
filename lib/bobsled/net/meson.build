net_library = static_library('bobsled-net', 'printable.cpp', 'spelling.cpp', 'text.cpp',
                             include_directories: lib_include, dependencies: fmt)
net = declare_dependency(link_with: net_library, include_directories: lib_include, dependencies: fmt)
library_parts += net_library
