// Opens a state of version 1, which does not tell which of its entries came from the start-up files.
//
// If its fingerprint shows that they are as they were, it is the whole table. If they have changed, they go
// on top of it. A file with no fingerprint goes on top of them, and so does one that is itself under `load`.
#pragma once

#include "bobsled/control/state/loader.hpp"
#include "bobsled/control/state/snapshot.hpp"

namespace bobsled {

/// `fingerprint` is the state's line, or empty. The other arguments are those of `restore_state`.
Result<> restore_plain(const std::string& path, const std::string& fingerprint, bool is_under_load,
                       const Snapshot& files, Loader& loader, Rib& rib);

}  // namespace bobsled
