// What the RIB tells of its next hops, and of all that depends on a port.
#pragma once

#include <optional>
#include <vector>

#include "bobsled/fib/hop.hpp"
#include "bobsled/model/route.hpp"

namespace bobsled {

/// A hop depends only on hops of the forms before its own, so there are no loops.
enum class HopForm : std::uint8_t {
  single,
  group,
  shared,     ///< A kernel nexthop object, which is given another single hop or group when it is replaced.
  recursive,  ///< An address that goes the way of the routes to it, such as a BGP next hop.
  multipath,  ///< Recursive hops that take equal shares of the flows.
  failover,   ///< The first of several hops that is alive.
};

/// These are in order, from the best to the worst.
enum class HopHealth : std::uint8_t { forwards, awaits_neighbour, discards, down };

/// A hop at one moment, without what it is made of.
struct HopSummary {
  HopId id = 0;
  HopForm form = HopForm::single;
  HopHealth health = HopHealth::down;
  RouteType type = RouteType::unicast;
  std::optional<IpAddress> via;
  /// Only a single hop has a port and a MAC.
  PortId port = no_port;
  std::optional<Mac> mac;
};

struct RibNextHop {
  struct Member {
    HopSummary hop;
    /// The parts of a multipath or a failover hop have no weight.
    std::optional<std::uint16_t> weight;
    /// Whether the member gets packets now.
    bool is_active = false;
  };

  HopSummary hop;
  /// A multipath or a failover hop has its parts here. Any other form has the gateways that it comes to.
  std::vector<Member> members;
  /// The fed routes, kernel routes and BGP paths that name the hop, in use or not. No route names a multipath
  /// or a failover hop, so those count the destinations that they were made for.
  std::size_t routes = 0;
  /// The destinations whose packets are given to the hop now.
  std::size_t in_use = 0;
};

/// What depends on one port.
struct PortUses {
  /// The fed and kernel routes with a next hop that has the port as its `dev`, or a gateway on its subnet.
  std::size_t routes = 0;
  /// The BGP paths whose next hop resolves through the port now.
  std::size_t bgp_paths = 0;
  std::size_t static_neighbours = 0;
  /// The operator's rules in force that have the port as their `iif`, or that redirect through it.
  std::size_t rules = 0;
};

}  // namespace bobsled
