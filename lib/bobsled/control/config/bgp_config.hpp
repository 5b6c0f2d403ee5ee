// The `bgp` key of the configuration.
#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <vector>

#include "bobsled/control/config/yaml_value.hpp"
#include "bobsled/net/address.hpp"

namespace bobsled {

inline constexpr std::uint16_t bgp_port = 179;

struct BgpNeighbourConfig {
  /// The address, with the port unless that is 179, and with the source if another neighbour has both alike.
  std::string name;
  IpAddress address;
  std::uint16_t port = bgp_port;
  std::optional<IpAddress> source;
  std::string password_file;
  /// The key for TCP MD5 (RFC 2385). It is empty if there is none, and no message may show it.
  std::string password;
  std::uint32_t max_routes = 5'000'000;
  /// The neighbour has left the configuration, and only keeps its place in the speaker's list.
  bool is_retired = false;

  /// Whether both are dialled in the same way, and so are one neighbour.
  [[nodiscard]] bool is_same_as(const BgpNeighbourConfig& other) const {
    return address == other.address && port == other.port && source == other.source;
  }
};

struct BgpConfig {
  std::uint32_t as = 0;
  std::uint32_t router_id = 0;
  std::chrono::seconds stale_time{120};
  bool multipath = false;
  /// It is empty if the configuration has no `bgp` key.
  std::vector<BgpNeighbourConfig> neighbours;

  [[nodiscard]] bool has_several_neighbours() const {
    return std::ranges::count(neighbours, false, &BgpNeighbourConfig::is_retired) > 1;
  }
};

/// Reads the password files too.
BgpConfig read_bgp_config(const detail::YamlValue& bgp);

}  // namespace bobsled
