// The addresses that a router must not forward from or to (RFC 1812 §5.3.7, RFC 3927 §7, RFC 4291 §2.5).
#pragma once

#include <array>

#include "bobsled/net/key.hpp"

namespace bobsled::detail {

enum class Scope : std::uint8_t {
  global,
  link_local,
  multicast,  ///< 255.255.255.255 counts as multicast.
  martian,
};

constexpr Scope scope_of(Ipv4 address) {
  const unsigned first = address >> 24;
  if (first >> 4 == 0xe || address == max_key<Ipv4>) return Scope::multicast;
  if (first == 0 || first == 127 || first >> 4 == 0xf) return Scope::martian;
  return address >> 16 == 0xa9fe ? Scope::link_local : Scope::global;
}

constexpr Scope scope_of(Ipv6 address) {
  if (address >> 120 == 0xff) return Scope::multicast;
  if (address >> 118 == 0x3fa) return Scope::link_local;
  // ::/96 holds the unspecified and loopback addresses; ::ffff:0:0/96 the IPv4-mapped ones.
  return address >> 32 == 0 || address >> 32 == 0xffff ? Scope::martian : Scope::global;
}

/// This is indexed by an address's first byte, and holds 1 if the address may be other than global. It is a
/// table because comparisons would mispredict on real traffic.
template <Key K>
inline constexpr auto maybe_special = [] {
  std::array<std::uint8_t, 256> table{};
  for (unsigned first = 0; first < table.size(); ++first) {
    table[first] = std::same_as<K, Ipv4> ? first == 0 || first == 127 || first == 169 || first >= 224
                                         : first == 0 || first >= 0xfe;
  }
  return table;
}();

}  // namespace bobsled::detail
