// How two configurations differ, in words.
#pragma once

#include "bobsled/control/config/config.hpp"
#include "bobsled/control/reload/report.hpp"

namespace bobsled {

/// Fails if a key differs that only a start can take up.
Result<> check_reloadable(const Config& old, const Config& next);

/// Compares all but what the start-up files hold. Ports are matched by their names.
std::vector<Difference> differences_between(const Config& old, const Config& next);

/// Says what is kept of a port that goes, or returns an empty text if nothing depends on it.
std::string describe_kept(const PortUses& uses, bool is_live);

}  // namespace bobsled
