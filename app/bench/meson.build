# What the tests share with the benchmarks: tables from files or made up, and the DPDK peers.
bench_support = declare_dependency(
  link_with: static_library('bench-support', 'routes.cpp', 'synthetic.cpp', 'peer_fib.cpp', 'peer_heap.cpp',
                            'peer_acl.cpp', 'rule_sets.cpp',
                            dependencies: [app_common, dpdk]),
  dependencies: [app_common, dpdk])

bench_sources = files('report.cpp', 'lookup.cpp', 'update.cpp', 'table_file.cpp')
bench_deps = [bench_support, qsbr]

bench_sources += files('papers.cpp', 'papers_timed.cpp', 'papers_sourdis.cpp')

bench_sources += files('classify.cpp')

bench_sources += files('forward.cpp', 'forward_model.cpp', 'traffic.cpp')
bench_deps += dataplane

bench_main = static_library('bench-main', 'main.cpp', dependencies: app_common, kwargs: main_options)
bench = executable('bobsled-bench', bench_sources, objects: bench_main.extract_all_objects(recursive: false),
                   dependencies: bench_deps, install: true)
