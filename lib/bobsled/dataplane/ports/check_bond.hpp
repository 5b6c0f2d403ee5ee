// What may be a member of a bond, and what a member may have.
#pragma once

#include <span>

#include "bobsled/dataplane/config.hpp"

namespace bobsled {

/// Refuses a bond that cannot have its members, and a sub-interface on a member. `earlier` are the ports that
/// come before this one in the configuration.
Result<> check_bonding(const PortConfig& port, std::span<const PortConfig> earlier);

}  // namespace bobsled
