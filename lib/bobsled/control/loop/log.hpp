// The daemon's messages, a line each on standard error.
#pragma once

#include "bobsled/net/printable.hpp"

namespace bobsled {

/// Any thread may call this. Control characters, line breaks among them, are escaped.
inline void log_line(std::string_view message) { detail::write_error_line("bobsled: ", message); }

}  // namespace bobsled
