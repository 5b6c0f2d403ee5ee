// The configuration, with every check that needs nothing to be started. A start, `bobsled check` and a reload
// all begin here.
#pragma once

#include "bobsled/control/config/capture_inputs.hpp"
#include "bobsled/control/config/config.hpp"
#include "bobsled/control/loop/log.hpp"

namespace bobsled {

/// Where a router has its configuration from.
struct ConfigSource {
  std::string path;
  /// The command line's arguments for the EAL, which follow those of the file.
  std::vector<std::string> eal_arguments;
};

/// `say` gets the warnings. Any thread may call this.
Result<Config> read_checked_config(const ConfigSource& source, CapturePurpose purpose,
                                   const Say& say = log_line);

}  // namespace bobsled
