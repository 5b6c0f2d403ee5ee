// Which of the kernel's routes for one prefix and metric is in use, and what it comes to in bobsled.
#pragma once

#include "bobsled/control/linux/interfaces.hpp"
#include "bobsled/control/linux/route_list.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::kernel {

struct SeenNexthop {
  Nexthop nexthop;
  std::uint32_t seen;
};
using NexthopObjects = std::map<std::uint32_t, SeenNexthop>;

/// Whether the route leads straight to one link.
inline bool is_direct(const Target& target) {
  return target.kind == RouteKind::forward && target.paths.size() == 1 && !target.paths[0].gateway &&
         !target.paths[0].encapsulates;
}

inline bool leads_to_host(const Target& target) {
  return target.kind == RouteKind::local || target.kind == RouteKind::broadcast;
}

struct RouteChooser {
  const Fib& fib;
  const Interfaces& interfaces;
  const NexthopObjects& objects;

  /// Whether the route is a connected one. Those are the kernel's, and the ones that a network manager makes
  /// in their place, for the subnet of an address or for a prefix that is advertised as on the link.
  [[nodiscard]] bool is_connected(const IpRange& destination, const Target& target) const {
    return is_direct(target) &&
           (target.is_for_a_subnet || interfaces.subnets.contains({target.paths[0].index, destination}));
  }

  /// Whether the route is one of those that are mirrored whatever `kernel_routes` says.
  [[nodiscard]] bool is_own(const IpRange& destination, const Target& target) const {
    return leads_to_host(target) || is_connected(destination, target);
  }

  /// Replaces a nexthop object by its paths. An object that is gone has no paths.
  [[nodiscard]] Target expand(const Target& target) const;

  /// Returns the route that the kernel uses: the first of the highest preference that is alive. But a subnet
  /// that is on a port as well as on another interface is taken to be the port's. The route's origin is
  /// `connected` if it is an own route that leads to the host or to a port that is up, `standby` if it is
  /// another own route, and otherwise `kernel`.
  [[nodiscard]] std::optional<KernelRoute> choose(const IpRange& destination, const RouteList& list,
                                                  bool own_only) const;
};

}  // namespace bobsled::kernel
