// The one-digit settings under /proc/sys/net, such as "ipv6/conf/eth0/accept_ra".
#pragma once

#include <fcntl.h>

#include <optional>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::kernel {

inline std::optional<int> read_sysctl(const std::string& name) {
  const Descriptor file(open(("/proc/sys/net/" + name).c_str(), O_RDONLY | O_CLOEXEC));
  char digit = 0;
  return read(file.get(), &digit, 1) == 1 ? std::optional(digit - '0') : std::nullopt;
}

/// Returns the old digit, or none if the setting cannot be changed.
inline std::optional<char> exchange_sysctl(const std::string& name, char digit) {
  const Descriptor file(open(("/proc/sys/net/" + name).c_str(), O_RDWR | O_CLOEXEC));
  char old = 0;
  if (pread(file.get(), &old, 1, 0) != 1 || pwrite(file.get(), &digit, 1, 0) != 1) return std::nullopt;
  return old;
}

}  // namespace bobsled::kernel
