# What the tests share with the benchmarks: tables from files or made up, and the DPDK peers.
bench_support = declare_dependency(
  link_with: static_library('bench-support', 'routes.cpp', 'synthetic.cpp', 'peer_fib.cpp', 'peer_heap.cpp',
                            'peer_acl.cpp', 'rule_sets.cpp',
                            dependencies: [app_common, dpdk]),
  dependencies: [app_common, dpdk])

bench_sources = files('report.cpp', 'lookup.cpp', 'update.cpp', 'table_file.cpp',
                      'papers.cpp', 'papers_timed.cpp', 'papers_sourdis.cpp', 'classify.cpp',
                      'forward.cpp', 'forward_model.cpp', 'traffic.cpp')

bench = executable('bobsled-bench', bench_sources, 'main.cpp', cpp_args: version_flag,
                   dependencies: [bench_support, qsbr, dataplane], install: true)
