// The router as a whole: the data plane, the RIB and the control lcore's services, put together.
//
// The daemon opens the ports, fills the RIB from the start-up files, the saved state and the kernel, and only
// then starts the workers. So no packet is forwarded by a half-loaded table. After that its thread is the
// control lcore: it turns an event loop until a signal comes, stops the workers, and saves the state.
//
// Every service that touches the RIB runs on that one thread, so the RIB has a single writer. No service may
// block, and long work goes a slice at a time. Each has a folder, and router.hpp puts them together:
//
//   loop/     The event loop, the log, signals and systemd.
//   config/   The YAML configuration.
//   socket/   The control socket and its commands.
//   state/    The start-up files and the state file.
//   metrics/  The counters, for `stats`, Prometheus and DPDK's telemetry.
//   sflow/    The sFlow agent, which sends packet samples and counters to a collector.
//   linux/    The kernel's interfaces, neighbours and routes, and the TAPs.
//   bgp/      The BGP sessions, which bring routes and FlowSpec rules.
//   reload/   Takes all of those from one configuration to the next.
//   commands/ The commands that need more of the router than its RIB.
#pragma once

#include "bobsled/control/checked_config.hpp"

namespace bobsled {

struct RunSummary {
  std::string counters;
  /// A port's `tx` capture could not be written. The log has said why.
  bool lost_output = false;
};

/// Forwards until a signal comes or, with `until_eof`, the captures end. A reload reads `source` again.
Result<RunSummary> run_daemon(const Config& config, const ConfigSource& source, bool until_eof);

/// Loads all that `run_daemon` would, and opens no port or socket. Returns a summary.
Result<std::string> check_startup(const Config& config);

}  // namespace bobsled
