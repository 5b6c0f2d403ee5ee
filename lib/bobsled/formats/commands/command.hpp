// The command grammar, which is that of `ip -batch`. Files, the control socket and bobctl all speak it:
//
//     route add 198.51.100.0/24 via 192.0.2.2 metric 5
//     neigh replace 192.0.2.2 lladdr 02:00:00:00:00:02 dev lan
//     rule add 10 from 192.0.2.0/24 proto tcp dport 22 deny
//
// `parse_command` turns one line into a `Change` or a query. It checks only what the line itself shows, and
// leaves it to the RIB whether a port exists. A line with any other first word, such as `stats`, comes back
// as an `OtherCommand` for the daemon to look up. Of the attributes that `ip route` has, those that
// forwarding does not need are ignored, and those that would send packets another way are refused.
//
// Printing is the inverse of parsing: a printed change reads back as the same change. `bobctl feed` and saved
// files depend on that, and the fuzz targets check it.
//
// command.cpp parses the objects, the verbs and neighbours. route_syntax.hpp and rule_syntax.hpp parse a
// route and a filter rule, and print.hpp and rule_print.hpp print them. rule_names.hpp holds the names of
// actions, protocols, TCP flags and DSCP values, and value_syntax.hpp the lists and tests of bits, for both
// directions. selectors.hpp parses what `route show` and `neigh show` are to list.
#pragma once

#include <string_view>

#include "bobsled/formats/commands/selectors.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/model/change.hpp"

namespace bobsled {

struct RouteGet {
  IpAddress address;
};

/// Asks for every rule, or for the rule with one number.
struct RuleShow {
  std::optional<std::uint32_t> number;
};

/// A line that starts with none of `route`, `neigh` and `rule`, such as `stats`. A blank line or a comment
/// has no words.
struct OtherCommand {
  Words words;
};

using Command = std::variant<Change, RouteGet, RouteShow, NeighbourShow, RuleShow, OtherCommand>;

/// Parses one line. A route that is added or replaced must state an action, so the result always has one.
Result<Command> parse_command(std::string_view line);

}  // namespace bobsled
