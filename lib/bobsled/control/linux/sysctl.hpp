// The settings under /proc/sys/net, such as "ipv6/conf/eth0/accept_ra".
#pragma once

#include <fcntl.h>

#include <array>
#include <charconv>
#include <optional>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::kernel {

inline std::optional<int> read_sysctl(const std::string& name) {
  const Descriptor file(open(("/proc/sys/net/" + name).c_str(), O_RDONLY | O_CLOEXEC));
  std::array<char, 16> text{};
  const ssize_t size = read(file.get(), text.data(), text.size());
  int value = 0;
  return size > 0 && std::from_chars(text.data(), text.data() + size, value).ec == std::errc()
             ? std::optional(value)
             : std::nullopt;
}

/// Changes a setting of one digit. Returns the old digit, or none if the setting cannot be changed.
inline std::optional<char> exchange_sysctl(const std::string& name, char digit) {
  const Descriptor file(open(("/proc/sys/net/" + name).c_str(), O_RDWR | O_CLOEXEC));
  char old = 0;
  if (pread(file.get(), &old, 1, 0) != 1 || pwrite(file.get(), &digit, 1, 0) != 1) return std::nullopt;
  return old;
}

}  // namespace bobsled::kernel
