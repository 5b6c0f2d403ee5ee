gtest = dependency('gtest_main', include_type: 'system')

# Tests include their helpers as "support/NAME.hpp".
test_support = declare_dependency(include_directories: include_directories('.'), dependencies: gtest)

# Each folder adds a row: name -> [sources, dependencies].
# A name that ends in "-race" holds concurrency tests, which also run under ThreadSanitizer.
# One that ends in "-real" works through whole real tables.
unit_tests = {}

subdir('net')
subdir('rcu')
subdir('table')
subdir('classify')
subdir('rib')
subdir('dataplane')
subdir('xdp')
subdir('formats')
subdir('control')
subdir('bench')

# The unit tests' own code takes longer to compile than to run. The libraries that they test are built in full.
lightly_optimised = get_option('optimization') == '2' ? ['optimization=1'] : []

suites = {'unit': [], 'race': [], 'real': []}
foreach name, parts : unit_tests
  ending = name.split('-')[-1]
  suite = ending in suites ? ending : 'unit'
  program = executable('test-' + name, parts[0], cpp_args: unfuzzed, dependencies: [test_support] + parts[1],
                       override_options: suite == 'unit' ? lightly_optimised : [])
  test(name, program, timeout: 900, suite: suite, protocol: 'gtest', priority: suite == 'real' ? 1 : 0)
  suites += {suite: suites[suite] + program}
endforeach
foreach suite, members : suites
  alias_target(suite + '-tests', members)
endforeach
