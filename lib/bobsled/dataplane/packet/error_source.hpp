// The source address of an ICMP error.
#pragma once

#include "bobsled/fib/fib.hpp"

namespace bobsled::detail {

/// Chooses the source of an error about a valid packet, which lies behind its Ethernet header. If the packet
/// came in on a port whose routes are the kernel's, the choice is the one that Linux would make. Otherwise it
/// is an address of that port, or failing that of any other.
std::optional<IpAddress> error_source(const Fib& fib, PortId ingress, const std::uint8_t* header);

}  // namespace bobsled::detail
