#include "bobsled/rib/nexthops/ports.hpp"

#include <fmt/core.h>

#include "bobsled/net/number.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {

Result<PortId> Ports::add(const std::string& name) {
  if (size() == max_ports) return fail(fmt::format("the limit of {} ports is reached", max_ports));
  if (named(name)) return fail("there is already a port named " + quote(name));
  const PortId port = size();
  states_.push_back(hold({name}));
  publish_state(port);
  publish(fib_.port_count_, states_.size());
  return port;
}

void Ports::remove_last() noexcept {
  publish(fib_.port_count_, states_.size() - 1);
  retire(std::move(states_.back()));
  states_.pop_back();
}

void Ports::take(PortId port, const PortList& changed) noexcept {
  Held old = std::exchange(states_[port], changed.states_[port]);
  publish_state(port);
  retire(std::move(old));
}

void Ports::publish_state(PortId port) noexcept {
  const PortState& state = (*this)[port];
  publish(fib_.egress_[port], Egress(state.mac, state.mtu));
  publish(fib_.ports_[port], &state);
}

void Ports::retire(Held state) noexcept {
  const std::size_t bytes = shared_cost<Held::element_type> + elements_cost(state->value.name) +
                            elements_cost(state->value.addresses);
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
  for (PortId port = 0; port < size(); ++port) {
    if ((*this)[port].name == name) return port;
  }
  return std::nullopt;
}

Result<PortId> PortList::find(std::string_view name) const {
  if (const auto port = named(name)) return *port;
  if (const auto number = parse_unsigned(name); number && *number < size()) {
    return static_cast<PortId>(*number);
  }
  return fail("unknown port " + quote(name));
}

PortId PortList::on_link(const IpAddress& address) const {
  PortId best = no_port;
  std::pair<unsigned, bool> best_score;
  for (PortId port = 0; port < size(); ++port) {
    for (const InterfaceAddress& own : (*this)[port].addresses) {
      if (!own.subnet().contains(address)) continue;
      // Where several links have fe80::/64, such an address does not tell which.
      if (address.family == Family::ipv6 && is_link_local(address) && best != no_port && best != port) {
        return no_port;
      }
      const std::pair score(own.length, is_up(port));
      if (best == no_port || score > best_score) {
        best = port;
        best_score = score;
      }
    }
  }
  return best;
}

}  // namespace bobsled::detail
