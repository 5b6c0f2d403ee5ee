#include "bobsled/fib/host_addresses.hpp"

#include <tuple>

namespace bobsled {
namespace {

using Scope = HostAddress::Scope;

/// Returns the address's row in the policy table of RFC 6724 §2.1. Only the sameness of labels matters.
std::size_t label_of(Ipv6 address) {
  constexpr Prefix<Ipv6> rows[] = {{Ipv6{0xfc00} << 112, 7},  {Ipv6{0xfec0} << 112, 10},
                                   {Ipv6{0x2002} << 112, 16}, {Ipv6{0x3ffe} << 112, 16},
                                   {Ipv6{0x2001} << 112, 32}, {Ipv6{0x20010010} << 96, 28}};
  std::size_t row = 0;
  while (row < std::size(rows) && !rows[row].contains(address)) ++row;
  return row;
}

/// The narrowest scope that reaches the destination is best, and then the widest that does not.
int scope_merit(Scope scope, Ipv6 destination) {
  const Scope needed = destination >> 118 == 0x3fb ? Scope::site : Scope::global;
  return scope <= needed ? static_cast<int>(scope) : -static_cast<int>(scope);
}

/// Returns the first of the addresses that `rate` likes best. It returns none for one that cannot serve.
template <class Rate>
std::optional<IpAddress> best_of(const std::vector<HostAddress>& all, Family family, Rate&& rate) {
  std::optional<IpAddress> best;
  typename decltype(rate(all[0]))::value_type best_merit{};
  for (const HostAddress& each : all) {
    if (each.own.address.family != family) continue;
    if (const auto merit = rate(each); merit && (!best || *merit > best_merit)) {
      best = each.own.address;
      best_merit = *merit;
    }
  }
  return best;
}

}  // namespace

std::optional<IpAddress> HostAddresses::choose_ipv4(const PortInterface& interface, const IpAddress& near,
                                                    Scope scope) const {
  return best_of(all, Family::ipv4, [&](const HostAddress& each) -> std::optional<int> {
    if (each.is_secondary || each.scope > scope) return std::nullopt;
    if (each.interface == interface) return each.subnet.contains(near) ? 3 : 1;
    // A route through a macvlan counts as one through its port.
    if (each.interface.port == interface.port && each.subnet.contains(near)) return 2;
    return each.scope != Scope::link ? std::optional(0) : std::nullopt;
  });
}

std::optional<IpAddress> HostAddresses::choose_ipv6(const PortInterface& interface,
                                                    const IpAddress& destination) const {
  return best_of(all, Family::ipv6, [&](const HostAddress& each) {
    const Ipv6 address = each.own.address.bits;
    // These are rules 2, 3, 5, 6, 7 and 8.
    const std::tuple merit(scope_merit(each.scope, destination.bits), !each.is_deprecated,
                           each.interface == interface, label_of(address) == label_of(destination.bits),
                           !each.is_secondary,
                           std::min(common_length(address, destination.bits), each.own.length));
    return each.scope != Scope::host ? std::optional(merit) : std::nullopt;
  });
}

}  // namespace bobsled
