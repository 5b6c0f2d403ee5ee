// DPDK names a device and gives its driver's arguments in one text, such as "net_memif0,role=server".
#pragma once

#include <cstdint>
#include <string>

namespace bobsled::detail {

inline std::string device_name_in(const std::string& arguments) {
  return arguments.substr(0, arguments.find(','));
}

/// Returns a name for a virtual device that bobsled makes itself. No two calls give the same one.
inline std::string fresh_name(const std::string& driver) {
  static std::uint64_t made = 0;
  return driver + "_bobsled" + std::to_string(made++);
}

}  // namespace bobsled::detail
