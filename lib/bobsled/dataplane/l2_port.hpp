// A port's link-layer facts, which only a reload changes.
#pragma once

#include <cstdint>
#include <vector>

#include "bobsled/dataplane/packet/verdict.hpp"
#include "bobsled/fib/hop.hpp"

namespace bobsled::detail {

struct L2Port {
  /// The port that has the device: this one, or a sub-interface's parent.
  PortId parent = no_port;
  /// The sub-interface's VLAN id, or 0 if this port is no sub-interface.
  std::uint16_t vlan = 0;
  /// The port takes any unicast frame, whatever its destination MAC.
  bool any_mac = false;
  bool has_host = false;
  /// An XDP program has already given the host all that it may have, and workers cannot pass it more.
  bool is_steered = false;
  /// The port's sub-interfaces, indexed by VLAN id and with `no_port` in the gaps. It is empty if there are
  /// none.
  std::vector<PortId> sub_interfaces;

  [[nodiscard]] Verdict host_or(Verdict drop) const { return has_host ? Verdict::to_host : drop; }
};

/// The ports, indexed by `PortId`.
using L2Ports = std::vector<L2Port>;

}  // namespace bobsled::detail
