// Keeps the router from writing over the files that it starts from.
#pragma once

#include "bobsled/control/config/config.hpp"
#include "bobsled/formats/io/file_id.hpp"

namespace bobsled {

/// Refuses a save over the configuration, a port's capture, or a start-up file that is not itself a saved
/// file. It looks at the files as they are now.
Result<> check_save_over(const Config& config, FileId target);

/// Refuses `bobctl capture` over the same files, and also over the saved files that the router starts from.
Result<> check_capture_over(const Config& config, FileId target);

/// Refuses a capture to the `file_slot` of the state, which may not have been saved yet.
Result<> check_capture_as(const Config& config, std::string_view slot);

/// Refuses a `state` that a save may not overwrite, or that will be once a port has made its capture.
Result<> check_state_path(const Config& config);

/// Does the same, and refuses a port whose `tx` capture is the configuration or a start-up file.
Result<> check_output_paths(const Config& config);

}  // namespace bobsled
