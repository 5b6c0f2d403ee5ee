// How to read a file of routes. The command line and the configuration's `load:` share these.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "bobsled/net/address.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

/// The text formats lie between `detect` and `mrt`, which is where the fuzzer of text looks for them.
enum class Format : std::uint8_t {
  detect,
  commands,
  ip_route,
  ip_monitor,
  ip_neigh,
  ios,
  bird,
  list,
  updates,
  l3fwd,
  delegated,
  json,
  bgpdump,
  bgpreader,
  bgpkit,
  mrt,
};

/// The names are in the order of `Format`.
inline constexpr auto format_names = std::to_array<std::string_view>(
    {"auto", "commands", "ip-route", "ip-monitor", "ip-neigh", "ios", "bird", "list", "updates", "l3fwd",
     "delegated", "json", "bgpdump", "bgpreader", "bgpkit", "mrt"});
static_assert(format_names[static_cast<std::size_t>(Format::mrt)] == "mrt" && format_names.back() == "mrt");

struct InputOptions {
  Format format = Format::detect;
  /// The next hop for entries that name none: at most one of each family.
  std::vector<IpAddress> via;
  /// Entries that name no next hop become blackholes.
  bool blackhole = false;
  /// The one BGP peer whose paths are taken. If it is unset, the best path of all peers is taken.
  std::optional<IpAddress> peer;
  /// Gateways over which to spread the next hops that the file names.
  std::vector<IpAddress> map_next_hops;
  /// Says for each `Family` whether its engine takes ranges, so that a list's ranges need not become
  /// prefixes.
  std::array<bool, 2> keep_ranges{};

  /// Sets an option from text. `name` is "format", "via", "peer" or "map-next-hops", the last with `-` or
  /// `_`. "via" and "map-next-hops" add to what they have, and take lists with commas.
  Result<> set(std::string_view name, std::string_view value);

  friend bool operator==(const InputOptions&, const InputOptions&) = default;
};

}  // namespace bobsled
