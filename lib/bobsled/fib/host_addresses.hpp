// The addresses of all of Linux's interfaces, and the choice of a source among them as Linux makes it.
#pragma once

#include <optional>
#include <span>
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

/// The settings under `net.ipv4` that workers must know of.
struct HostSettings {
  /// `icmp_errors_use_inbound_ifaddr`
  bool errors_use_inbound = false;
  /// `conf.all.bc_forwarding`, without which Linux forwards no directed broadcast.
  bool forwards_broadcasts = false;

  friend bool operator==(const HostSettings&, const HostSettings&) = default;
};

/// A worker chooses a source for each ICMP error. It looks beyond one port's addresses only if none of those
/// will do, since a router may have thousands.
class HostAddresses {
 public:
  struct Candidate : HostAddress {
    /// An IPv6 address's label (RFC 6724 §2.1).
    std::uint8_t label = 0;
    std::size_t order = 0;

    friend bool operator==(const Candidate&, const Candidate&) = default;
  };

  HostAddresses() = default;
  /// The addresses are in the kernel's order, which breaks ties.
  explicit HostAddresses(const std::vector<HostAddress>& addresses, HostSettings settings = {});

  [[nodiscard]] const HostSettings& settings() const { return settings_; }
  /// Returns the addresses by family and port.
  [[nodiscard]] const std::vector<Candidate>& all() const { return all_; }
  /// Returns the addresses that can serve another interface than their own, by family.
  [[nodiscard]] const std::vector<Candidate>& lendable() const { return lendable_; }

  /// Chooses an IPv4 address of this scope or a wider one: the interface's first on the subnet of `near`, or
  /// else its first, or else the first of any interface.
  [[nodiscard]] std::optional<IpAddress> choose_ipv4(const PortInterface& interface, const IpAddress& near,
                                                     HostAddress::Scope scope) const;

  /// Chooses an IPv6 address by RFC 6724 §5, with Linux's default labels.
  [[nodiscard]] std::optional<IpAddress> choose_ipv6(const PortInterface& interface,
                                                     const IpAddress& destination) const;

  friend bool operator==(const HostAddresses&, const HostAddresses&) = default;

 private:
  [[nodiscard]] std::span<const Candidate> on_port(Family family, PortId port) const;
  [[nodiscard]] std::span<const Candidate> lendable(Family family) const;

  std::vector<Candidate> all_;
  std::vector<Candidate> lendable_;
  HostSettings settings_;
};

}  // namespace bobsled
