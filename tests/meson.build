gtest = dependency('gtest_main', include_type: 'system')

# Tests include their helpers as "support/NAME.hpp".
test_support = declare_dependency(include_directories: include_directories('.'), dependencies: gtest)
test_env = {'BOBSLED_DATA': meson.project_source_root() / '..' / 'shared' / 'data'}

# Each folder adds a row: name -> [sources, dependencies].
# A name that ends in "-race" holds concurrency tests, which also run under ThreadSanitizer.
unit_tests = {}

subdir('net')

subdir('rcu')

subdir('table')

subdir('classify')

subdir('formats')

subdir('rib')

subdir('dataplane')

subdir('xdp')

subdir('control/kernel')

subdir('control')

foreach name, parts : unit_tests
  program = executable('test-' + name, parts[0], dependencies: [test_support] + parts[1])
  test(name, program, env: test_env, timeout: 600, suite: name.endswith('-race') ? 'race' : 'unit')
endforeach
