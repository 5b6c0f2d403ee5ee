#include "bobctl/help.hpp"

#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/spelling.hpp"

namespace bobsled::app {
namespace {

struct Topic {
  std::string_view name;
  std::string_view forms;
  std::string_view text;
};

// config/completion.bash takes the commands' names from the start of these forms.
constexpr Topic topics[] = {
    {"route", R"(
  route add|replace PREFIX via ADDRESS [dev PORT] [metric N] [rank N]
  route add|replace PREFIX nexthop via ADDRESS [weight N] nexthop via ADDRESS ...
  route add|replace blackhole|unreachable|prohibit PREFIX
  route del PREFIX [metric N] | route get ADDRESS | route flush [via ADDRESS]
  route show [default | [exact|match|root] PREFIX] [via ADDRESS] [dev PORT]
      [type TYPE] [proto ORIGIN] [metric N] [table main|local|all])",
     R"(Changes or lists the routes, as `ip route` does. `match` lists the routes that
hold a prefix, and `root` those within it. `table all` adds the connected and
local routes. TYPE is unicast, blackhole, unreachable, prohibit, local or
broadcast. ORIGIN is fed, kernel, bgp, connected or local.

Examples:
  bobctl route add 198.51.100.0/24 via 192.0.2.2
  bobctl route show match 198.51.100.7
  bobctl -6 route show table all dev lan)"},
    {"neigh", R"(
  neigh add|replace ADDRESS lladdr MAC dev PORT | neigh del ADDRESS dev PORT
  neigh show [PREFIX] [dev PORT])",
     R"(Changes the static neighbours, or lists them with those that Linux has learned.

Example:
  bobctl neigh add 192.0.2.2 lladdr 02:00:00:00:00:02 dev lan)"},
    {"rule", R"(
  rule add|replace NUMBER [iif PORT] [from PREFIX] [to PREFIX] [flags syn,!ack] [fragment [first/later]]
      [proto|port|sport|dport|icmp-type|icmp-code|length|dscp|flow-label A,B-C]...
      permit|deny|reject | [limit RATE [burst N] [shared]] [set-dscp N] [redirect via ADDRESS] [continue]
  rule del NUMBER | rule show [NUMBER] | rule flush)",
     R"(Changes or lists the filter's rules. Of those that match a packet, the one with
the lowest number applies.

Example:
  bobctl rule add 10 from 192.0.2.0/24 proto tcp dport 22 deny)"},
    {"port", "\n  port show [NAME]",
     R"(Prints each port's state, MAC, MTU, addresses, device, queues, speed and
counters. With a name, it also prints the extended counters that are 0.)"},
    {"nexthop", "\n  nexthop show",
     R"(Prints each next hop with its state. `routes` counts the routes and BGP paths
that name it, and `in_use` the destinations whose packets it gets now.)"},
    {"bgp", "\n  bgp show", "Prints each BGP neighbour's state, routes, rules, counters and last error."},
    {"flowspec", "\n  flowspec show",
     "Prints each FlowSpec rule, with its counters or why it is not installed."},
    {"stats", "\n  stats [clear|total]",
     R"(Prints the counters. `clear` makes those of `stats` and `port show` start from
0, and leaves the metrics alone. `total` prints them as if never cleared.)"},
    {"engines", "\n  engines", "Prints the lookup engine of each address family."},
    {"monitor", "\n  monitor",
     "Prints each change to a route, neighbour, rule or BGP session as it happens."},
    {"reload", "\n  reload [--dry-run]",
     R"(Reads the configuration again and applies what has changed, while the router
forwards. If it fails, nothing has changed. --dry-run only lists the changes.)"},
    {"explain", R"(
  explain ADDRESS [in PORT] [from ADDRESS] ...
  explain in PORT from ADDRESS to ADDRESS [proto P] [sport N] [dport N] [ttl N] [length N] [df]
      [flags syn,ack] [dscp N] [icmp-type N] [icmp-code N] [flow-label N] [fragment first|later|last])",
     R"(Shows what would become of a packet, without sending it. The first form assumes
a port and a source where none is given, and says which.

Example:
  bobctl explain 198.51.100.7 proto tcp dport 443)"},
};

}  // namespace

std::string command_summary() {
  std::string text;
  for (const Topic& topic : topics) text += topic.forms;
  return text;
}

std::optional<std::string> command_help(std::string_view name) {
  if (is_among(name, {"neighbour", "neighbor"})) name = "neigh";
  for (const Topic& topic : topics) {
    if (is_keyword(name, topic.name))
      return std::string("Usage:").append(topic.forms).append("\n\n").append(topic.text) + '\n';
  }
  return std::nullopt;
}

std::string suggest_command(std::string_view word) {
  const std::initializer_list<std::string_view> others{"feed", "save", "top",      "capture",
                                                       "help", "sync", "neighbour"};
  if (command_help(word) || is_among(word, others)) return "";
  detail::Suggestion suggestion(word);
  for (const Topic& topic : topics) suggestion.consider(topic.name);
  for (const std::string_view name : others) suggestion.consider(name);
  return suggestion.text();
}

}  // namespace bobsled::app
