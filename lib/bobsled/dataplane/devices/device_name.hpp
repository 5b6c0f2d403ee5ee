// DPDK names a device and gives its driver's arguments in one text, such as "net_memif0,role=server".
#pragma once

#include <string>

namespace bobsled::detail {

inline std::string device_name_in(const std::string& arguments) {
  return arguments.substr(0, arguments.find(','));
}

}  // namespace bobsled::detail
