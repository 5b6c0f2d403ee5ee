// Routes, neighbours and rules as text or JSON. A dump pauses between slices, and the table may change
// meanwhile.
#pragma once

#include "bobsled/control/reply.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

/// A saved file's first line is this and the version.
inline constexpr std::string_view saved_file_heading = "# bobsled state, version ";
inline constexpr unsigned saved_file_version = 1;

/// Every route, or those of one filter.
Job dump_routes(const Rib& rib, const std::optional<IpRange>& filter, bool json);
Job dump_neighbours(const Rib& rib, bool json);

/// Every rule or one, as they are now, with counters. The text loads again.
Job dump_rules(const Rib& rib, std::optional<std::uint32_t> number, bool json);

/// The rules and the fed neighbours and routes as commands, under the heading.
Job dump_saved_file(const Rib& rib);
/// The same all at once.
std::string saved_text(const Rib& rib);

/// These give whole lines.
std::string describe_match(const Rib& rib, const IpAddress& address, bool json);
std::string describe_engines(const Rib& rib, bool json);
std::string describe_change(const Change& change, bool json);

}  // namespace bobsled
