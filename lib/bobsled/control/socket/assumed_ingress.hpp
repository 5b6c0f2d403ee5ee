// Where `explain` takes a packet to come from, if the user does not say.
#pragma once

#include "bobsled/rib/rib.hpp"

namespace bobsled {

/// Chooses the port that leads back to the source, if there is a source. Otherwise it chooses the first port
/// that is up, is not the packet's way out, and has a subnet of the family, or else one that comes close.
Result<PortId> assume_ingress(const Rib& rib, const std::optional<IpAddress>& source,
                              const IpAddress& destination);

/// Chooses another host on one of the port's subnets, or else an address that is reserved for documentation.
IpAddress assume_source(const Rib& rib, PortId port, const IpAddress& destination);

}  // namespace bobsled
