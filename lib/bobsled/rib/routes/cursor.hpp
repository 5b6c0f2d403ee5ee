// Walks and sweeps over the routes, which go a slice at a time while the table keeps changing.
#pragma once

#include <optional>

#include "bobsled/fib/hop.hpp"
#include "bobsled/model/origin.hpp"
#include "bobsled/model/route.hpp"

namespace bobsled {

/// A route as the RIB holds it. A metric of 0 and a default rank are left out.
struct RibRoute {
  Route route;
  Origin origin = Origin::fed;
  /// The next hop of a BGP route's backup.
  std::optional<IpAddress> backup;
  /// A BGP route is not used while none of its paths has a next hop that resolves.
  bool is_resolved = true;
  /// A local route is for a subnet's broadcast address, and not for one of the router's.
  bool is_broadcast = false;
  /// The hop of any route but a BGP route. It is valid until the next change.
  HopId hop = 0;
};

/// A place in the order of routes. It stays valid while the table changes: a walk meets each route that is
/// there throughout exactly once.
struct RouteCursor {
  IpRange destination = IpRange::of(Range<Ipv4>{0, max_key<Ipv4>});
  std::uint32_t metric = 0;
  Origin origin = Origin::local;
  bool done = false;
  bool skips_bgp = false;
  /// A walk meets the local and connected routes too.
  bool takes_own = false;
  /// If this is set, a walk ends after the routes to this destination.
  std::optional<IpRange> last;
};

/// The withdrawal, a slice at a time, of one origin's routes that were last announced before a generation.
struct Sweep {
  Origin origin = Origin::fed;
  Generation before = 0;
  /// If this is set, only the routes whose one next hop is this gateway are withdrawn.
  std::optional<IpAddress> via;
  RouteCursor cursor;
  std::size_t withdrawn = 0;
  /// A trial withdraws nothing. It counts in `withdrawn` what would go, and in `met` all of the origin's
  /// routes.
  bool is_trial = false;
  std::size_t met = 0;
};

}  // namespace bobsled
