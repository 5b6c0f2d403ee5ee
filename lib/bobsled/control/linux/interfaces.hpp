// What the kernel's routes need to be read against: which interfaces are ports, and what subnets they have.
#pragma once

#include <map>
#include <set>

#include "bobsled/control/linux/messages.hpp"

namespace bobsled::kernel {

struct Interfaces {
  /// A port's own interface, or a macvlan on it.
  struct OnPort {
    PortId port = no_port;
    /// A macvlan's MTU, if that is below the port's.
    std::uint16_t mtu = UINT16_MAX;

    friend bool operator==(const OnPort&, const OnPort&) = default;
  };

  std::map<IfIndex, OnPort> on_ports;
  std::set<PortId> ports_up;
  /// The subnet of each address of each interface.
  std::set<std::pair<IfIndex, IpRange>> subnets;

  [[nodiscard]] PortId port_of(IfIndex index) const {
    const auto found = on_ports.find(index);
    return found != on_ports.end() ? found->second.port : no_port;
  }

  friend bool operator==(const Interfaces&, const Interfaces&) = default;
};

}  // namespace bobsled::kernel
