// The first line of a state file and of `bobctl save`'s output, by which such a file is known.
#pragma once

#include <string>
#include <string_view>

namespace bobsled {

/// The line is this and the version.
inline constexpr std::string_view saved_file_heading = "# bobsled state, version ";

/// Whether the path names a regular file that starts with the heading. Nothing is taken from a pipe.
bool is_saved_file(const std::string& path);

}  // namespace bobsled
