// Made-up tables and updates with the size and shape of the Internet's. The same arguments give the same
// result.
#pragma once

#include "bench/routes.hpp"

namespace bobsled::bench {

/// By address. No route covers a private, reserved or documentation address.
template <Key K>
Routes<K> synthetic_table(double scale = 1);

/// IPv4 host routes scattered over the same space.
Routes<Ipv4> scattered_hosts(std::size_t count);

/// As in a BGP feed, 95% announce a prefix that is there. The rest withdraw one, or bring one back.
template <Key K>
Routes<K> synthetic_updates(const Routes<K>& table, std::size_t count);

}  // namespace bobsled::bench
