// What the stages know of the ports. It never changes: a reload publishes a new one.
#pragma once

#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/l2_port.hpp"

namespace bobsled::detail {

struct PortView {
  L2Ports l2_ports;
  /// Each port's check, by `PortId`. It is empty if all are off.
  std::vector<ReversePath> reverse_paths;
  /// The number of ports that are not absent.
  std::size_t present = 0;
};

}  // namespace bobsled::detail
