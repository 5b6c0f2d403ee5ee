// The kernel's links, addresses and neighbours, turned into the state of the ports.
#pragma once

#include <map>
#include <set>

#include "bobsled/control/linux/resolver.hpp"

namespace bobsled::kernel {

class InterfaceSync final : public KernelSync {
 public:
  struct Observers {
    /// A link or an address changed in a way that makes the kernel drop or revive routes without notice.
    std::function<void()> routes_may_have_changed;
    /// An address of any interface, or a subnet's broadcast address, came or went.
    std::function<void(const IpAddress&, bool present)> host_address;
    /// A port's interface was down or had too small an MTU, and so has lost its IPv6 addresses.
    std::function<void(PortId)> enabled_again;
    /// Whether the port's device is open. If it is not, the port is down whatever Linux says of its link.
    std::function<bool(PortId)> has_device;
    /// Returns the largest MTU that the port's device was set up for, whatever MTU Linux is given later.
    std::function<std::uint32_t(PortId)> greatest_mtu;
  };

  InterfaceSync(Rib& rib, Resolver& resolver, std::map<IfIndex, PortId> ports, Observers observers, Warn warn)
      : rib_(rib),
        resolver_(resolver),
        ports_(std::move(ports)),
        observers_(std::move(observers)),
        warn_(std::move(warn)) {}

  void take(const Message& message, Pass pass) override;
  bool sweep(Pass pass) override;
  void settle() override;
  [[nodiscard]] bool is_congested() const override { return rib_.is_congested(); }

  /// Tells it that a port's interface has been made again.
  void move_port(PortId port, IfIndex to);

  /// Takes a port down ahead of the kernel's notification, and changes nothing else.
  void take_down(PortId port);

 private:
  struct SeenLink {
    Link link;
    Pass seen;
  };

  void take_link(const Link& link, bool gone, Pass pass);
  void follow_port(PortId port, const Link& old, const Link& link);
  void take_address(const Address& address, bool gone, Pass pass);
  void publish_port(IfIndex index, PortId port);
  void set_port(PortId port, const PortState& state);
  void publish_host_addresses();

  Rib& rib_;
  Resolver& resolver_;
  std::map<IfIndex, PortId> ports_;
  Observers observers_;
  Warn warn_;

  std::map<IfIndex, SeenLink> links_;
  std::map<std::pair<IfIndex, InterfaceAddress>, Pass> addresses_;
  std::set<IpAddress> host_addresses_;
  bool changed_ = false;
};

}  // namespace bobsled::kernel
