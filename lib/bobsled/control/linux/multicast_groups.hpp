// The multicast MACs that Linux listens to on each interface. Netlink does not report them.
#pragma once

#include <istream>
#include <map>

#include "bobsled/control/linux/messages.hpp"

namespace bobsled::kernel {

inline constexpr const char* multicast_groups_file = "/proc/thread-self/net/dev_mcast";

/// Reads that file. Each line has an interface's number, its name, two counts, and a MAC as 12 digits.
inline std::multimap<IfIndex, Mac> read_multicast_groups(std::istream& lines) {
  std::multimap<IfIndex, Mac> groups;
  IfIndex index = 0;
  for (std::string skipped, digits; lines >> index >> skipped >> skipped >> skipped >> digits;) {
    Mac mac;
    if (digits.size() != 2 * mac.bytes.size()) continue;
    for (std::size_t at = 0; at < mac.bytes.size(); ++at)
      mac.bytes[at] = std::stoi(digits.substr(2 * at, 2), nullptr, 16);
    groups.emplace(index, mac);
  }
  return groups;
}

}  // namespace bobsled::kernel
