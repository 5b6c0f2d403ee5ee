// Opens a state file of any version over what the start-up files gave.
#pragma once

#include "bobsled/control/state/baseline.hpp"
#include "bobsled/control/state/loader.hpp"

namespace bobsled {

/// `loader` has loaded the start-up files into `rib`, and `files` is the result. `is_under_load` says that
/// the configuration also lists the state among those files, though it was not loaded with them.
Result<> restore_state(const std::string& path, bool is_under_load, Baseline& files, Loader& loader,
                       Rib& rib);

}  // namespace bobsled
