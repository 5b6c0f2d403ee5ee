// Keeps `bobctl capture` from writing over the router's own files.
#pragma once

#include "bobsled/control/config/config.hpp"
#include "bobsled/formats/io/file_id.hpp"

namespace bobsled {

/// Refuses every file that a save may not overwrite, and also the saved files that the router starts from.
Result<> check_capture_over(const Config& config, FileId target);

}  // namespace bobsled
