// The kernel's links, addresses and neighbours, turned into the state of the ports.
//
// A macvlan on a port counts as part of the port: the port takes its MAC, and a route through it leaves by
// the port. That is how VRRP daemons give a router its virtual MAC.
#pragma once

#include "bobsled/control/linux/address_list.hpp"
#include "bobsled/control/linux/interfaces.hpp"
#include "bobsled/control/linux/policy_warnings.hpp"
#include "bobsled/control/linux/resolver.hpp"

namespace bobsled::kernel {

class InterfaceSync final : public KernelSync {
 public:
  struct Observers {
    /// A link or an address changed in a way that makes the kernel drop or revive routes without notice.
    std::function<void()> routes_may_have_changed;
    /// Some neighbours are now to be taken from another interface.
    std::function<void()> neighbours_have_moved;
    /// The IPv4 rules are not, or have not always been, those that Linux starts with.
    std::function<void()> has_ipv4_rules;
    /// The ports' states have been published.
    std::function<void(const Interfaces&)> settled;
    /// A port's interface was down or had too small an MTU, and so has lost its IPv6 addresses.
    std::function<void(PortId)> enabled_again;
    /// Whether the port's device is open. If it is not, the port is down whatever Linux says of its link.
    std::function<bool(PortId)> has_device;
    /// Returns the largest MTU that the port's device was set up for, whatever MTU Linux is given later.
    std::function<std::uint32_t(PortId)> greatest_mtu;
    /// The name of another interface that carries the port's frames, and so limits its MTU. It may be empty.
    std::function<std::string(PortId)> wire_of;
  };

  InterfaceSync(Rib& rib, Resolver& resolver, const std::map<IfIndex, PortId>& ports, Observers observers,
                Warn warn);

  void take(const Message& message, Pass pass) override;
  bool sweep(Pass pass) override;
  void settle() override;
  [[nodiscard]] bool is_congested() const override { return rib_.is_congested(); }

  /// These take effect at the next `settle`. A port that is removed is left in the RIB as it is.
  void add_port(PortId port, IfIndex index);
  void remove_port(PortId port);
  /// Tells it that the answers of its observers may have changed.
  void look_again() { changed_ = true; }

  /// Tells it that a port's interface has been made again.
  void move_port(PortId port, IfIndex to);

  /// Takes a port down ahead of the kernel's notification, and changes nothing else.
  void take_down(PortId port);

  /// These tell it what its feed cannot. They take effect at the next `settle`.
  void set_subnets(std::map<PortId, std::vector<IpRange>> subnets) { change(subnets_, std::move(subnets)); }
  void set_listened_macs(PortId id, std::vector<Mac> macs);
  void set_ipv6_mtu(PortId port, std::uint16_t mtu) { change(ports_.at(port).ipv6_mtu, mtu); }
  void set_host_settings(HostSettings settings) { change(host_settings_, settings); }

  /// Returns the interface on which Linux resolves a host: the port's own, unless only a macvlan has an
  /// address on the host's subnet. It returns 0 for a port that has no interface.
  [[nodiscard]] IfIndex interface_for(const OnLinkHost& host) const;

 private:
  struct SeenLink {
    Link link;
    Pass seen;
  };
  struct Port {
    IfIndex index = 0;
    std::uint16_t ipv6_mtu = UINT16_MAX;
    std::vector<Mac> listened;
    /// Whether the last reading of `listened` had guests, and whether the last two had.
    bool showed_guests = false;
    bool has_guests = false;
    /// The subnets that only a macvlan has, with that macvlan.
    std::vector<std::pair<IpRange, IfIndex>> macvlan_subnets;
  };
  using Addresses = std::vector<const Address*>;

  template <class T>
  void change(T& field, T value) {
    changed_ |= field != value;
    field = std::move(value);
  }

  [[nodiscard]] const Link* find_link(IfIndex index) const;
  /// Returns the port that the interface is, or is a macvlan on.
  [[nodiscard]] PortId port_under(IfIndex index) const;
  void take_link(const Link& link, bool gone, Pass pass);
  void follow_port(PortId port, const Link& old, const Link& link);
  void publish_port(PortId port, const Link* wire, const std::vector<const Link*>& macvlans,
                    const Addresses& addresses);
  void find_macvlan_subnets(Port& port, const Addresses& addresses);
  void set_port(PortId port, const PortState& state);
  void publish_host_addresses(const Addresses& addresses);

  Rib& rib_;
  Resolver& resolver_;
  std::map<IfIndex, PortId> ids_;
  std::map<PortId, Port> ports_;
  Observers observers_;
  Warn warn_;
  PolicyWarnings policy_{warn_};

  std::map<IfIndex, SeenLink> links_;
  AddressList addresses_;
  std::map<PortId, std::vector<IpRange>> subnets_;
  HostSettings host_settings_;
  bool changed_ = false;
};

}  // namespace bobsled::kernel
