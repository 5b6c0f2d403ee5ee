// The stage between validation and lookup: the reverse-path check, and then the filter's rules.
#pragma once

#include <memory>

#include "bobsled/dataplane/burst.hpp"
#include "bobsled/dataplane/settings.hpp"

namespace bobsled {

class Rib;

/// For one worker. The RIB must outlive it.
std::unique_ptr<Screen> make_filter_stage(Rib& rib, const std::vector<PortSettings>& ports);

}  // namespace bobsled
