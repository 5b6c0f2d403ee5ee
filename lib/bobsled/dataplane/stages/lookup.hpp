// The lookup stage.
// ../pipeline.hpp says how the stages work together.
#pragma once

#include "bobsled/dataplane/packet/burst.hpp"
#include "bobsled/fib/fib.hpp"

namespace bobsled::detail {

/// Sets each lane's hop, with one call to each family's engine.
inline void look_up(Burst& burst, const Fib& fib) {
  const auto each = [&]<Key K>(Lanes<K>& lanes) {
    if (lanes.count != 0) fib.table<K>().lookup({lanes.destinations.data(), lanes.count}, lanes.hops.data());
    for (std::size_t lane = 0; burst.redirected != 0 && lane < lanes.count; ++lane) {
      // No rule may redirect a packet that is sent to the router itself.
      if (!burst.is_redirected(lanes.indices[lane]) || fib.hop(lanes.hops[lane]).leads_to_host()) continue;
      lanes.hops[lane] = burst.redirects[lanes.indices[lane]];
    }
  };
  each(burst.ipv4);
  each(burst.ipv6);
}

}  // namespace bobsled::detail
