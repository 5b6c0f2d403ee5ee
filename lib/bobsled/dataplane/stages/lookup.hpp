// The lookup stage.
#pragma once

#include "bobsled/dataplane/burst.hpp"
#include "bobsled/rib/fib.hpp"

namespace bobsled::detail {

/// Sets each lane's hop, with one call to each family's engine.
inline void look_up(Burst& burst, const Fib& fib) {
  const auto each = [&]<Key K>(Lanes<K>& lanes) {
    if (lanes.count != 0) fib.table<K>().lookup({lanes.destinations.data(), lanes.count}, lanes.hops.data());
  };
  each(burst.ipv4);
  each(burst.ipv6);
}

}  // namespace bobsled::detail
