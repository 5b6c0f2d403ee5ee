// The routes that follow from a port's addresses, where no kernel makes them.
#pragma once

#include <set>

#include "bobsled/fib/fib.hpp"
#include "bobsled/model/origin.hpp"

namespace bobsled::detail {

/// The route's port serves as its metric, so where two ports share a subnet, the first port's route is in
/// force.
struct OwnRoute {
  IpRange destination;
  PortId port;
  /// The kind is `local`, `broadcast` or `connected`.
  HopKind kind;

  [[nodiscard]] Origin origin() const {
    return kind == HopKind::connected ? Origin::connected : Origin::local;
  }

  friend bool operator<(const OwnRoute& a, const OwnRoute& b) {
    return a.destination != b.destination ? a.destination < b.destination
                                          : std::pair(a.port, a.origin()) < std::pair(b.port, b.origin());
  }
};

using OwnRoutes = std::set<OwnRoute>;

inline IpRange host_prefix(const IpAddress& address) {
  return {address.family, {address.bits, address.bits}};
}

inline OwnRoutes own_routes(PortId port, const PortState& state) {
  OwnRoutes routes;
  if (state.is_mirrored) return routes;
  for (const InterfaceAddress& own : state.addresses)
    routes.insert({host_prefix(own.address), port, HopKind::local});
  for (const InterfaceAddress& own : state.addresses) {
    const IpRange subnet = own.subnet();
    if (state.up && subnet.bits.span() != 0) routes.insert({subnet, port, HopKind::connected});
    // A /31 has no broadcast address (RFC 3021).
    if (subnet.family == Family::ipv4 && subnet.bits.span() > 1) {
      routes.insert({host_prefix({Family::ipv4, subnet.bits.last}), port, HopKind::broadcast});
    }
  }
  return routes;
}

}  // namespace bobsled::detail
