rcu = declare_dependency(
  link_with: static_library('bobsled-rcu', 'arena.cpp', 'deferred.cpp', 'quiescence.cpp', dependencies: net),
  dependencies: [net, threads])

# The one part that needs DPDK, though not a started EAL.
qsbr = declare_dependency(
  link_with: static_library('bobsled-qsbr', 'qsbr.cpp', dependencies: [rcu, dpdk]),
  dependencies: [rcu, dpdk])
