// What workers know of a port that can change while they run.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "bobsled/net/address.hpp"

namespace bobsled {

/// A port at one moment. A change publishes a new one.
struct PortState {
  std::string name;
  Mac mac;
  std::uint16_t mtu = 1500;
  bool up = true;
  std::vector<InterfaceAddress> addresses;

  /// The port is not in the configuration. It is down, and only keeps its id for whatever still names it.
  bool is_absent = false;
  /// The port is a member of a bond. `up` is its link's state, but no route can use it.
  bool is_member = false;
  /// This is false while the port's kernel interface is set down, and the port then takes no frames.
  bool is_enabled = true;
  /// The port's local and connected routes are the kernel's, and `subnets` has the prefixes of the connected
  /// ones. Otherwise the RIB makes those routes from `addresses`.
  bool is_mirrored = false;
  std::vector<IpRange> subnets;
  /// Linux can have a lower MTU for IPv6 than the link's, as from a router advertisement.
  std::uint16_t ipv6_mtu = UINT16_MAX;
  /// The MACs of the macvlans on the port, in order. Packets to these are routed like those to `mac`.
  std::vector<Mac> macvlans;
  /// The other MACs that Linux listens to on the port, in order, such as those of containers' macvlans.
  /// Frames to these are not the router's to look into.
  std::vector<Mac> guests;

  [[nodiscard]] bool has_macvlan(const Mac& other) const {
    return std::ranges::binary_search(macvlans, other);
  }
  [[nodiscard]] bool has_guest(const Mac& other) const { return std::ranges::binary_search(guests, other); }

  /// Chooses the address to send ICMP from. It prefers one on the peer's subnet, then any other of the peer's
  /// family, and link-local ones last.
  [[nodiscard]] std::optional<IpAddress> source_for(const IpAddress& peer) const;

  friend bool operator==(const PortState&, const PortState&) = default;
};

namespace detail {

/// Whether the address is in 169.254.0.0/16 or fe80::/10.
constexpr bool is_link_local(const IpAddress& address) {
  return address.family == Family::ipv4 ? address.bits >> 16 == 0xa9fe : address.bits >> 118 == 0x3fa;
}

}  // namespace detail
}  // namespace bobsled
