// The static routes of IOS and FRR, as their configurations write them:
//
//     ip route 198.51.100.0 255.255.255.0 192.0.2.2 200
//     ipv6 route 2001:db8::/32 Null0
#pragma once

#include <map>

#include "bobsled/formats/entries/entries.hpp"

namespace bobsled::detail {

bool looks_like_ios_route(std::string_view line);

/// On these routers, the lines for one prefix and distance add up to an ECMP route, wherever they stand. So
/// the reader remembers every route of the file.
class IosRoutes {
 public:
  explicit IosRoutes(Entries& entries) : entries_(entries) {}

  /// `indent` is the number of blanks that stood before the line.
  Result<> read(std::string_view line, std::size_t indent);

 private:
  Result<> add(Route route);
  void remove(Route route, bool of_any_distance);

  Entries& entries_;
  std::map<std::pair<IpRange, std::optional<std::uint32_t>>, Action> routes_;
};

}  // namespace bobsled::detail
