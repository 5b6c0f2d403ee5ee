lib_include = include_directories('.')

# A folder may include only those before it.
subdir('bobsled/net')

subdir('bobsled/rcu')

subdir('bobsled/table')

subdir('bobsled/classify')

subdir('bobsled/formats')

subdir('bobsled/rib')

subdir('bobsled/dataplane')

subdir('bobsled/xdp')

subdir('bobsled/control')
