// The process's limit on its address space, which `ulimit -v` sets.
#pragma once

#include <sys/resource.h>

#include <cstddef>
#include <optional>
#include <string>

namespace bobsled::detail {

/// Returns the limit in bytes, if there is one. Addresses that are only reserved count against it too.
inline std::optional<std::size_t> address_space_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return std::nullopt;
  return limit.rlim_cur;
}

/// Returns the words that name the limit at the end of a message, or nothing if there is no limit.
inline std::string under_address_space_limit() {
  const auto limit = address_space_limit();
  return limit ? ", under a `ulimit -v` of " + std::to_string(*limit >> 20) + " MiB" : "";
}

}  // namespace bobsled::detail
