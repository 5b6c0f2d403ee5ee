#include "bobsled/fib/host_addresses.hpp"

#include <algorithm>
#include <tuple>

namespace bobsled {
namespace {

using Scope = HostAddress::Scope;
using Candidate = HostAddresses::Candidate;

/// Returns the address's row in the policy table of RFC 6724 §2.1. Only the sameness of labels matters.
std::uint8_t label_of(Ipv6 address) {
  constexpr Prefix<Ipv6> rows[] = {{Ipv6{0xfc00} << 112, 7},  {Ipv6{0xfec0} << 112, 10},
                                   {Ipv6{0x2002} << 112, 16}, {Ipv6{0x3ffe} << 112, 16},
                                   {Ipv6{0x2001} << 112, 32}, {Ipv6{0x20010010} << 96, 28}};
  std::uint8_t row = 0;
  while (row < std::size(rows) && !rows[row].contains(address)) ++row;
  return row;
}

/// The narrowest scope that reaches the destination is best, and then the widest that does not.
int scope_merit(Scope scope, Scope needed) {
  return scope <= needed ? static_cast<int>(scope) : -static_cast<int>(scope);
}

Family family_of_own(const HostAddress& each) { return each.own.address.family; }
std::pair<Family, PortId> place_of(const HostAddress& each) {
  return {family_of_own(each), each.interface.port};
}

/// Returns the first of the addresses that `rate` likes best, or null if there are none.
template <class Rate>
const Candidate* best_of(std::span<const Candidate> some, Rate&& rate) {
  const Candidate* best = nullptr;
  decltype(rate(*best)) best_merit{};
  for (const Candidate& each : some) {
    if (const auto merit = rate(each); best == nullptr || merit > best_merit) {
      best = &each;
      best_merit = merit;
    }
  }
  return best;
}

}  // namespace

HostAddresses::HostAddresses(const std::vector<HostAddress>& addresses, HostSettings settings)
    : settings_(settings) {
  for (const HostAddress& each : addresses) {
    const bool is_ipv4 = family_of_own(each) == Family::ipv4;
    if (each.scope == Scope::host || (is_ipv4 && each.is_secondary)) continue;
    all_.push_back({each, label_of(each.own.address.bits), all_.size()});
    if (each.scope != Scope::link) lendable_.push_back(all_.back());
  }
  std::ranges::sort(all_, {}, [](const Candidate& each) { return std::pair(place_of(each), each.order); });
  std::ranges::sort(lendable_, {},
                    [](const Candidate& each) { return std::pair(family_of_own(each), each.order); });
}

std::span<const Candidate> HostAddresses::on_port(Family family, PortId port) const {
  const auto found = std::ranges::equal_range(all_, std::pair(family, port), {}, place_of);
  return {found.begin(), found.end()};
}

std::span<const Candidate> HostAddresses::lendable(Family family) const {
  const auto found = std::ranges::equal_range(lendable_, family, {}, family_of_own);
  return {found.begin(), found.end()};
}

std::optional<IpAddress> HostAddresses::choose_ipv4(const PortInterface& interface, const IpAddress& near,
                                                    Scope scope) const {
  const auto rate = [&](const Candidate& each) {
    if (each.scope > scope) return 0;
    if (each.interface == interface) return each.subnet.contains(near) ? 3 : 1;
    // A route through a macvlan counts as one through its port.
    return each.subnet.contains(near) ? 2 : 0;
  };
  const Candidate* best = best_of(on_port(Family::ipv4, interface.port), rate);
  if (best != nullptr && rate(*best) != 0) return best->own.address;
  for (const Candidate& each : lendable(Family::ipv4)) {
    if (each.scope <= scope) return each.own.address;
  }
  return std::nullopt;
}

std::optional<IpAddress> HostAddresses::choose_ipv6(const PortInterface& interface,
                                                    const IpAddress& destination) const {
  const Scope needed = destination.bits >> 118 == 0x3fb ? Scope::site : Scope::global;
  const std::uint8_t label = label_of(destination.bits);
  // These are rules 2, 3, 5, 6, 7 and 8.
  const auto rate = [&](const Candidate& each) {
    return std::tuple(scope_merit(each.scope, needed), !each.is_deprecated, each.interface == interface,
                      each.label == label, !each.is_secondary,
                      std::min(common_length(each.own.address.bits, destination.bits), each.own.length));
  };
  const Candidate* best = best_of(on_port(Family::ipv6, interface.port), rate);
  if (best == nullptr || best->scope != needed || best->is_deprecated || best->interface != interface) {
    // Any of these beats a link-local address, and the port's other addresses are among them.
    if (const Candidate* lent = best_of(lendable(Family::ipv6), rate)) best = lent;
  }
  return best != nullptr ? std::optional(best->own.address) : std::nullopt;
}

}  // namespace bobsled
