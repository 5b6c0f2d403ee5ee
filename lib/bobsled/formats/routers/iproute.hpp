// What other routers print: their tables on a screen, and the static routes of their configurations.
//
// A format is read only if its lines say all that forwarding needs, and then it gives the table that its
// source would forward by. This file reads what iproute2 prints. net_tools.hpp reads `route -n` and `netstat
// -rn`, bird.hpp reads `show route`, and ios.hpp reads the `ip route` lines of IOS and FRR. foreign.hpp
// recognises the other screens and configurations, so that none of their lines is taken for a list's entry.
//
// `ip route` and `ip monitor route` print a route alike, but a second line for the same prefix and metric
// means opposite things. In a table it is a route in reserve, and in a stream of changes it replaces the
// first. So such a line is set aside, and is applied after all if the input later shows itself to be a
// stream.
#pragma once

#include <map>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/formats/entries/entries.hpp"

namespace bobsled::detail {

/// A line of `ip monitor` without the timestamp, the label and the word `Deleted` that may stand before it.
struct MonitorLine {
  explicit MonitorLine(std::string_view line);

  std::string_view rest;
  bool is_deletion = false;
  /// Whether the line had any of those marks, or is only a timestamp.
  bool is_marked = false;
};

/// Whether a line with this first word and these others is one of `ip neigh` or of bobsled's `neigh show`.
bool looks_like_neighbour(std::string_view first, Words words);

/// Keeps the route that Linux uses among those of one prefix and metric, which it lists one after the other.
/// That is the first of those that are alive and have the highest router preference.
class EqualRoutes {
 public:
  /// Returns whether this route is the one in use so far. `has_grown` says that it is the route of the last
  /// call, with more next hops.
  bool prevails(const Route& route, const RouteStanding& standing, bool has_grown = false);
  void reset() { destination_.reset(); }

 private:
  std::optional<IpRange> destination_;
  std::optional<std::uint32_t> metric_;
  int merit_ = 0;
  bool last_prevailed_ = false;
};

/// How a line came down a pipe.
struct Arrival {
  bool is_late = false;    ///< It came after a wait, as no line of a table does.
  bool has_grown = false;  ///< It has been read before, and now has more next hops.
};

class IpOutput {
 public:
  explicit IpOutput(Entries& entries);

  /// Reads a line of `ip monitor`, about a route or a neighbour.
  Result<> read_event(std::string_view line);

  Result<> read_route(std::string_view line, Arrival arrival = {});
  Result<> read_neighbour(std::string_view line, bool is_deletion = false);

  /// Takes a route that no later line is set aside for.
  Result<> read_replacement(std::string_view line);

  /// Reports the lines that were set aside.
  void finish();

 private:
  using RouteKey = std::pair<IpRange, std::uint32_t>;
  struct SetAside {
    Route route;
    std::uint64_t line;
  };

  static RouteKey key_of(const Route& route) { return {route.destination, route.metric.value_or(0)}; }
  Result<> skip_if_of_another_table(std::string_view line, Error error);
  Result<> read_deletion(std::string_view line);
  void announce(Route&& route);
  void become_stream();

  Entries& entries_;
  bool is_stream_;
  EqualRoutes equal_;
  std::map<RouteKey, SetAside> set_aside_;
  /// Linux reports the loss of one next hop of an IPv6 route by that hop alone, so the others are kept here.
  std::map<RouteKey, NextHops> ipv6_multipath_;
};

}  // namespace bobsled::detail
