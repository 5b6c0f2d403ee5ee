// Applies a change to a neighbour, and brings the hops that lead to it up to date.
#pragma once

#include "bobsled/rib/nexthops/hops.hpp"
#include "bobsled/rib/notifier.hpp"

namespace bobsled::detail {

/// With `lenient`, `neigh add` acts as `neigh replace`.
Result<Applied> apply_neighbour_change(const NeighbourChange& change, Origin origin, bool lenient,
                                       const Ports& ports, Neighbours& neighbours, Hops& hops,
                                       const Notifier& notifier);

}  // namespace bobsled::detail
