// The process's limit on its address space, which `ulimit -v` sets.
#pragma once

#include <sys/resource.h>

#include <cstddef>
#include <optional>

namespace bobsled::detail {

/// Returns the limit in bytes, if there is one. Addresses that are only reserved count against it too.
inline std::optional<std::size_t> address_space_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return std::nullopt;
  return limit.rlim_cur;
}

}  // namespace bobsled::detail
