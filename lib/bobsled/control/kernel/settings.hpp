// What Linux is asked to do for the ports.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bobsled/net/address.hpp"

namespace bobsled {

struct KernelSettings {
  struct Port {
    /// The name of the port's TAP companion, or empty for none. Without it, a port that leads to a real link
    /// gets one of its own name.
    std::optional<std::string> tap;
    /// For the port's kernel interface, if it has one.
    std::vector<InterfaceAddress> addresses;
  };
  /// By `PortId`.
  std::vector<Port> ports;
  /// Whether to mirror the main routing table.
  bool routes = false;
};

}  // namespace bobsled
