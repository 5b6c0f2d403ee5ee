#include "bobsled/control/socket/assumed_ingress.hpp"

#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

bool has_room_for_source(const InterfaceAddress& own, Family family) {
  return own.address.family == family && !detail::is_link_local(own.address) && own.subnet().bits.span() != 0;
}

}  // namespace

Result<PortId> assume_ingress(const Rib& rib, const std::optional<IpAddress>& source,
                              const IpAddress& destination) {
  if (rib.ports().empty()) return fail("there is no port for the packet to come in by");
  const auto way_back = source ? rib.match(*source) : std::nullopt;
  const auto way_out = rib.match(destination);
  // The least is the best.
  const auto drawbacks = [&](PortId port) {
    const PortState& state = rib.fib().port(port);
    const auto has_room = [&](const auto& own) { return has_room_for_source(own, destination.family); };
    return std::tuple(!way_back || !rib.goes_through(*way_back, port), !state.up,
                      way_out && rib.goes_through(*way_out, port),
                      std::ranges::none_of(state.addresses, has_room));
  };
  return std::ranges::min(rib.ports(), {}, drawbacks);
}

IpAddress assume_source(const Rib& rib, PortId port, const IpAddress& destination) {
  const auto is_free = [&](const IpAddress& address) {
    const auto route = rib.match(address);
    return address != destination && (!route || route->origin != Origin::local);
  };
  constexpr unsigned most_tries = 16;
  for (const InterfaceAddress& own : rib.fib().port(port).addresses) {
    if (!has_room_for_source(own, destination.family)) continue;
    const Range<Ipv6> subnet = own.subnet().bits;
    // The first address of a subnet is a host's only if there are just two (RFC 3021, RFC 6164).
    for (unsigned host = subnet.span() == 1 ? 0 : 1; host <= most_tries && host <= subnet.span(); ++host) {
      if (const IpAddress address{destination.family, subnet.first + host}; is_free(address)) return address;
    }
  }
  IpAddress address = parse_address(destination.family == Family::ipv4 ? "192.0.2.1" : "2001:db8::1").value();
  for (unsigned tries = 0; tries < most_tries && !is_free(address); ++tries) ++address.bits;
  return address;
}

}  // namespace bobsled
