// ICMP and ICMPv6 errors (RFC 792, RFC 1812 §4.3, RFC 4443).
#pragma once

#include <optional>

#include "bobsled/dataplane/packet/headers.hpp"
#include "bobsled/dataplane/packet/verdict.hpp"
#include "bobsled/net/address.hpp"

namespace bobsled {

class Fib;

struct IcmpKind {
  std::uint8_t type = 0;
  std::uint8_t code = 0;
};

namespace detail {

/// The frame of the longest error.
using IcmpFrame = std::array<std::uint8_t, wire::ethernet::size + 1280>;

/// Returns the error that reports this verdict, unless the verdict is a silent one or the packet must get no
/// error. For a verdict that has an error, `header` is that of a valid packet between unicast addresses.
///
/// The verdict `resolve` stands here for a resolution that has failed.
std::optional<IcmpKind> icmp_error_for(Verdict verdict, const std::uint8_t* header, const Fib& fib);

struct IcmpError {
  IcmpKind kind;
  IpAddress source;
  /// The MTU of the link that the packet was too big for.
  std::uint16_t mtu = 0;
};

/// Writes the error about a packet, as a frame that has yet to be routed.
wire::Bytes write_icmp_error(const IcmpError& error, const std::uint8_t* header, IcmpFrame& frame);

}  // namespace detail
}  // namespace bobsled
