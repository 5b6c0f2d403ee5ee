// What a port has beyond its `PortSettings`.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bobsled/net/address.hpp"

namespace bobsled {

struct PortConfig {
  /// They go on the port's kernel interface too, if it has one.
  std::vector<InterfaceAddress> addresses;
  /// The name of the port's TAP companion, or empty for none. Without it, a port that leads to a real link
  /// gets one of its own name.
  std::optional<std::string> tap;
};

}  // namespace bobsled
