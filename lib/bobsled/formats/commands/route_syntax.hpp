// A route as `ip route` takes and prints it.
#pragma once

#include "bobsled/formats/io/words.hpp"
#include "bobsled/model/change.hpp"

namespace bobsled::detail {

/// The syntax that `ip` reads differs a little from the syntax that it prints.
struct RouteDialect {
  /// True if the route follows a verb, as in `route add ...`, and false for a line of `ip route`'s output.
  bool command = false;
  /// The family that `ip -4` or `ip -6` asked for.
  std::optional<Family> family;
};

/// What a line of `ip route` says about Linux's choice among routes of one prefix and metric.
struct RouteStanding {
  int preference = 0;  ///< The router preference of RFC 4191: -1 is low, and 1 is high.
  std::size_t dead_hops = 0;
  bool has_nhid = false;
};

/// Takes all the remaining words as one route. Its action may be left unstated.
Result<Route> parse_route(Words& words, const RouteDialect& dialect, RouteStanding* standing = nullptr);

/// Reads what `parse_range` reads, and also 10/8 for 10.0.0.0/8, as `ip` does.
Result<IpRange> parse_short_prefix(std::string_view word);

/// Whether the word stands for every address, as `default` does.
bool means_all(std::string_view word);

/// Refuses one next hop too many.
Result<> add_next_hop(Action& action, NextHop&& hop);

/// Returns the number of ones in an IPv4 netmask, or nothing if the address is no netmask.
std::optional<unsigned> netmask_length(const IpAddress& mask);

/// Joins an address and a netmask or a prefix length.
Result<IpRange> parse_masked(std::string_view address, std::string_view mask);

/// Takes `[inet|inet6] ADDRESS`.
Result<IpAddress> parse_gateway(Words& words);

/// Refuses a name that would not print as one word.
Result<std::string> parse_dev(std::string_view name);

/// Takes a table's name, and refuses all but the main one.
Result<> parse_table(Words& words);

/// Linux's `throw` leaves the table, and there is no other table to try, so it reads as `unreachable`.
std::optional<RouteType> parse_route_type(std::string_view word);

/// Whether the word can follow a route's destination, as `via` and `proto` can.
bool is_route_keyword(std::string_view word);

/// Whether this is a line of `ip route show table all` for a table other than the main one.
bool is_of_another_table(Words words);

/// Stores a result's value, or passes on its error.
template <class T, class To>
Result<> store(Result<T> result, To& to) {
  if (!result) return fail(std::move(result.error()));
  to = std::move(*result);
  return {};
}

}  // namespace bobsled::detail
