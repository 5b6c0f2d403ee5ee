// BGP events as lines of text: those of `bgpdump -m` and `-M`, of BGPStream's bgpreader, and of
// bgpkit-parser.
#pragma once

#include "bobsled/formats/bgp/routes.hpp"

namespace bobsled::detail {

bool looks_like_bgpdump(std::string_view line);
bool looks_like_bgpreader(std::string_view line);
bool looks_like_bgpkit(std::string_view line);

Result<> read_bgpdump_line(std::string_view line, Entries& entries, BgpRoutes& routes);
Result<> read_bgpreader_line(std::string_view line, Entries& entries, BgpRoutes& routes);
Result<> read_bgpkit_line(std::string_view line, Entries& entries, BgpRoutes& routes);

}  // namespace bobsled::detail
