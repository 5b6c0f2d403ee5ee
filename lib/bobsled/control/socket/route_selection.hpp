// Finds the routes that `route show` asks for.
//
// The routes are kept in the order of their destinations. So the selectors that name a destination become a
// few stretches of that order, and nothing outside those is looked at. `root` is one stretch, and `match` has
// one for each prefix length. The other selectors are tested on each route of the stretches.
#pragma once

#include "bobsled/formats/commands/selectors.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

/// Returns the route's type as `ip` names it, which is `local` or `broadcast` for a route to the host.
std::string_view type_name(const RibRoute& entry);

class RouteSelection {
 public:
  /// Fails if `dev` names no port.
  static Result<RouteSelection> of(const Rib& rib, RouteShow show);

  /// Looks at about `limit` routes, and visits the selected ones in order. Returns whether more may follow.
  bool advance(std::size_t limit, const std::function<void(const RibRoute&)>& visit);

 private:
  RouteSelection(const Rib& rib, RouteShow show, PortId port);

  void add_stretch(const IpRange& first, const IpRange& last);
  template <Key K>
  void add_stretches();
  template <Key K>
  void add_stretches_around(Range<K> inner);
  [[nodiscard]] bool selects(const RibRoute& entry) const;

  const Rib* rib_;
  RouteShow show_;
  PortId port_;
  std::vector<RouteCursor> stretches_;
  std::size_t next_ = 0;
};

}  // namespace bobsled
