// The daemon's messages, a line each on standard error.
#pragma once

#include <functional>
#include <string>

#include "bobsled/net/printable.hpp"

namespace bobsled {

/// Takes a line that would otherwise go to the log.
using Say = std::function<void(const std::string&)>;

/// Any thread may call this. Control characters, line breaks among them, are escaped.
inline void log_line(std::string_view message) { detail::write_error_line("bobsled: ", message); }

}  // namespace bobsled
