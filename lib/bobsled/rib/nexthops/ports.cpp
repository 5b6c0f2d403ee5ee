#include "bobsled/rib/nexthops/ports.hpp"

#include <fmt/core.h>

#include "bobsled/net/number.hpp"
#include "bobsled/net/spelling.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// Returns the span of the port's narrowest subnet around the address.
std::optional<Ipv6> narrowest_around(const PortState& port, const IpAddress& address) {
  std::optional<Ipv6> span;
  const auto consider = [&](const IpRange& subnet) {
    if (subnet.contains(address)) span = std::min(subnet.bits.span(), span.value_or(max_key<Ipv6>));
  };
  if (port.is_mirrored) {
    std::ranges::for_each(port.subnets, consider);
  } else {
    std::ranges::for_each(port.addresses, consider, &InterfaceAddress::subnet);
  }
  return span;
}

}  // namespace

Result<PortId> Ports::add(const std::string& name, bool is_absent) {
  if (size() == max_ports) return fail(fmt::format("the limit of {} ports is reached", max_ports));
  if (named(name)) return fail("there is already a port named " + quote(name));
  const PortId port = size();
  order_.reserve(std::bit_ceil(order_.size() + 1));
  states_.push_back(hold({.name = name, .up = !is_absent, .is_absent = is_absent}));
  if (!is_absent) order_.push_back(port);
  publish_state(port);
  publish(fib_.port_count_, states_.size());
  return port;
}

void Ports::remove_last() noexcept {
  publish(fib_.port_count_, states_.size() - 1);
  retire(std::move(states_.back()));
  states_.pop_back();
  std::erase(order_, size());
}

void Ports::take(PortId port, const PortList& changed) noexcept {
  Held old = std::exchange(states_[port], changed.states_[port]);
  if (old->value.is_absent && !(*this)[port].is_absent) arrivals_[port] = ++last_arrival_;
  publish_state(port);
  retire(std::move(old));
}

void Ports::set_host_addresses(const HostAddresses& addresses) {
  using Value = RetirableValue<HostAddresses>;
  if (host_addresses_ && host_addresses_->value == addresses) return;
  const auto old = std::exchange(host_addresses_, std::make_shared<const Value>(addresses));
  publish(fib_.host_addresses_, &host_addresses_->value);
  if (old)
    deferred_.retire(
        old, shared_cost<Value> + elements_cost(old->value.all()) + elements_cost(old->value.lendable()));
}

void Ports::publish_state(PortId port) noexcept {
  const PortState& state = (*this)[port];
  publish(fib_.egress_[Fib::egress_place(Family::ipv4, port)], Egress(state.mac, state.mtu));
  publish(fib_.egress_[Fib::egress_place(Family::ipv6, port)],
          Egress(state.mac, std::min(state.mtu, state.ipv6_mtu)));
  publish(fib_.ports_[port], &state);
}

void Ports::retire(Held state) noexcept {
  const std::size_t bytes = shared_cost<Held::element_type> + elements_cost(state->value.name) +
                            elements_cost(state->value.addresses) + elements_cost(state->value.subnets) +
                            elements_cost(state->value.macvlans) + elements_cost(state->value.guests);
  deferred_.retire(std::move(state), bytes);
}

PortList::Held PortList::hold(PortState state) {
  return std::make_shared<Held::element_type>(std::move(state));
}

PortList PortList::with(PortId port, PortState state) const {
  PortList changed = *this;
  changed.states_[port] = hold(std::move(state));
  return changed;
}

std::optional<PortId> PortList::named(std::string_view name) const {
  for (PortId port = 0; port < size() && !name.empty(); ++port) {
    if ((*this)[port].name == name) return port;
  }
  return std::nullopt;
}

Result<PortId> PortList::find(std::string_view name) const {
  if (const auto port = named(name)) return *port;
  if (const auto number = parse_unsigned(name); number && *number < order_.size()) return order_[*number];
  Suggestion suggestion(name);
  for (const PortId port : order_) suggestion.consider((*this)[port].name);
  return fail("unknown port " + quote(name) + suggestion.text());
}

const PortState* PortList::unusable_port_in(const Change& change) const {
  const PortState* found = nullptr;
  for_each_port_name(change, [&](const std::string& name) {
    const auto port = find(name);
    if (port && ((*this)[*port].is_absent || (*this)[*port].is_member)) found = &(*this)[*port];
  });
  return found;
}

PortId PortList::on_link(const IpAddress& address) const {
  // Where several links have fe80::/64, such an address does not tell which.
  const bool must_be_alone = address.family == Family::ipv6 && is_link_local(address);
  PortId best = no_port;
  std::pair<Ipv6, bool> best_cost;
  for (PortId port = 0; port < size(); ++port) {
    const auto span = narrowest_around((*this)[port], address);
    if (!span) continue;
    if (must_be_alone && best != no_port) return no_port;
    if (const std::pair cost(*span, !is_up(port)); best == no_port || cost < best_cost) {
      best = port;
      best_cost = cost;
    }
  }
  return best;
}

bool PortList::has_subnet_within(const IpAddress& address, Ipv6 span) const {
  const PortId port = on_link(address);
  return port != no_port && narrowest_around((*this)[port], address) <= span;
}

}  // namespace bobsled::detail
