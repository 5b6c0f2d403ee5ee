// Routes, neighbours and rules as text or JSON. A dump pauses between slices, and the table may change
// meanwhile.
#pragma once

#include "bobsled/control/config/bgp_config.hpp"
#include "bobsled/control/socket/reply.hpp"
#include "bobsled/formats/commands/selectors.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

/// Both list what the selectors ask for, and fail if `dev` names no port.
Result<Job> dump_routes(const Rib& rib, const RouteShow& show, bool json);
Result<Job> dump_neighbours(const Rib& rib, const NeighbourShow& show, bool json);

/// Lists every rule or one rule, as it is now and with its counters. The text can be loaded again.
Job dump_rules(const Rib& rib, std::optional<std::uint32_t> number, bool json);

/// Answers `flowspec show`. The words are those after `flowspec`.
Result<Reply> answer_flowspec(Words words, bool json, const Rib& rib, const BgpConfig& bgp);

/// The `describe` functions return whole lines.
std::string describe_match(const Rib& rib, const IpAddress& address, bool json);
std::string describe_engines(const Rib& rib, bool json);
std::string describe_change(const Change& change, bool json);
std::string describe_flow_change(Verb verb, const FilterRule& rule, bool json);

}  // namespace bobsled
