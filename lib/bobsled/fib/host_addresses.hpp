// The addresses of all of Linux's interfaces, and the choice of a source among them as Linux makes it.
#pragma once

#include <optional>
#include <vector>

#include "bobsled/fib/hop.hpp"

namespace bobsled {

/// An interface on a port: the port's own, or the macvlan that has this MAC.
struct PortInterface {
  PortId port = no_port;
  std::optional<Mac> macvlan;

  friend bool operator==(const PortInterface&, const PortInterface&) = default;
};

struct HostAddress {
  /// Wider scopes come first.
  enum class Scope : std::uint8_t { global, site, link, host };

  InterfaceAddress own;
  /// The address's subnet, or that of its peer.
  IpRange subnet;
  Scope scope = Scope::global;
  /// The address is a secondary one in IPv4, or a temporary one in IPv6.
  bool is_secondary = false;
  bool is_deprecated = false;
  PortInterface interface;

  friend bool operator==(const HostAddress&, const HostAddress&) = default;
};

struct HostAddresses {
  /// They are in the kernel's order, which breaks ties.
  std::vector<HostAddress> all;
  /// The setting `net.ipv4.icmp_errors_use_inbound_ifaddr`.
  bool errors_use_inbound = false;

  /// Chooses an IPv4 address of this scope or a wider one: the interface's first on the subnet of `near`, or
  /// else its first, or else the first of any interface.
  [[nodiscard]] std::optional<IpAddress> choose_ipv4(const PortInterface& interface, const IpAddress& near,
                                                     HostAddress::Scope scope) const;

  /// Chooses an IPv6 address by RFC 6724 §5, with Linux's default labels.
  [[nodiscard]] std::optional<IpAddress> choose_ipv6(const PortInterface& interface,
                                                     const IpAddress& destination) const;

  friend bool operator==(const HostAddresses&, const HostAddresses&) = default;
};

}  // namespace bobsled
