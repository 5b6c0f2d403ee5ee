// How the router's tables outlast a restart.
//
// At the start, a new RIB gets the ports of the configuration, then the start-up files of `load:`, and then
// the state file that the last run saved. Any entry that is refused stops the start, so the router never runs
// on part of a table.
//
// The state file (saved_file.hpp) is a list of ordinary commands under a heading with a version. Every later
// release must read the versions that were released (restore.hpp). The `StateKeeper` rewrites the file while
// the router runs and once more at the end, always whole or not at all. It compares the table with a snapshot
// of what the start-up files gave, so that the next start can tell their changes from those made at run time
// (merge.hpp).
//
// What was saved must open. So a save is the table of one moment (snapshot_taker.hpp), and `memory_limit` is
// waived while it is read.
#pragma once

#include <functional>
#include <span>

#include "bobsled/control/config/config.hpp"
#include "bobsled/control/state/loaded_files.hpp"
#include "bobsled/dataplane/port_info.hpp"

namespace bobsled {

struct Startup {
  /// The RIB's tables point to this flag, so it must outlive them.
  std::unique_ptr<bool> limit_waived = std::make_unique<bool>();
  std::unique_ptr<Rib> rib;
  LoadedFiles loaded;
};

/// Makes the RIB and fills it. `devices` has each port's MAC and MTU. Bad entries are logged, and the call
/// fails if there are any or if `is_cancelled` turns true. `with_ports` runs before the files are read,
/// because their gateways may rely on the addresses that it adds.
Result<Startup> start_rib(const Config& config, std::span<const PortInfo> devices, Quiescence& readers,
                          const std::function<bool()>& is_cancelled,
                          const std::function<Result<>(Rib&)>& with_ports = {});

/// Returns a summary such as "N IPv4 routes, N IPv6 routes and N neighbours".
std::string describe_contents(const Rib& rib);

}  // namespace bobsled
