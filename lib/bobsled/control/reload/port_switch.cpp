#include "bobsled/control/reload/port_switch.hpp"

#include <fmt/core.h>

#include "bobsled/control/loop/log.hpp"

namespace bobsled {
namespace {

/// Each slice makes Linux send news, and following that takes time in proportion to all the ports.
constexpr std::chrono::milliseconds port_slice{10};

/// Refuses an MTU that Linux or AF_XDP would refuse only once the change had begun.
Result<> check_live_mtu(const PortConfig& port, bool is_live) {
  const bool is_xdp = std::holds_alternative<XdpDevice>(port.device);
  const std::uint16_t mtu = port.mtu.value_or(default_mtu);
  if (auto fits = is_xdp ? kernel::check_xdp_mtu(mtu, interface_under(port)) : Result<>(); !fits) return fits;
  const auto is_ipv6 = [](const InterfaceAddress& each) { return each.address.family == Family::ipv6; };
  if ((is_xdp || is_live) && mtu < kernel::least_ipv6_mtu && std::ranges::any_of(port.addresses, is_ipv6))
    return fail(fmt::format("Linux keeps no IPv6 address at an MTU below {}", kernel::least_ipv6_mtu));
  return {};
}

}  // namespace

Result<std::vector<std::string>> PortSwitch::plan(const DataplaneConfig& next) {
  auto ids = port_ids_.choose(next.ports, PortIds::Clock::now());
  if (!ids) return fail(ids.error());
  order_ = std::move(*ids);
  in_file_ = next.ports;
  goal_ = next;
  goal_.ports =
      renumbered(in_file_, order_, std::max<std::size_t>(router_.ports.size(), std::ranges::max(order_) + 1));
  if (auto possible = router_.dataplane->check_change(goal_.ports); !possible) return fail(possible.error());

  PortConfigs completed = goal_.ports;
  router_.kernel->complete_known(completed);
  std::vector<std::string> restarted;
  for (const PortId id : order_) {
    const PortConfig& port = completed[id];
    const bool is_live = id < router_.ports.size() && router_.ports[id].has_host && port.tap != "" &&
                         have_same_device(router_.ports[id], port);
    if (auto fits = check_live_mtu(port, is_live); !fits) return fail(fits.error().at("port " + port.name));
    if (id < router_.ports.size() && has_device(router_.ports[id]) && has_device(completed[id]) &&
        !router_.dataplane->keeps_device(id, completed))
      restarted.push_back(completed[id].name);
  }
  return restarted;
}

Result<> PortSwitch::open() {
  if (!is_undoing_) {
    if (auto reserved = port_ids_.reserve(in_file_, order_); !reserved) return reserved;
    has_begun_ = true;
    if (auto prepared = router_.kernel->prepare(goal_.ports); !prepared) return prepared;
  }
  return router_.dataplane->open_devices(goal_.ports, !is_undoing_).map([this] { vacate(); });
}

/// To open a NIC holds up the control lcore, so its ECMP flows and backups must have moved by then.
void PortSwitch::vacate() {
  Dataplane& dataplane = *router_.dataplane;
  std::vector<PortId> linked = router_.rib->ports();
  std::erase_if(linked, [&](PortId id) { return !dataplane.link_up(id); });
  dataplane.vacate(goal_.ports);
  for (const PortId id : linked) {
    if (dataplane.link_up(id)) continue;
    PortState state = router_.rib->fib().port(id);
    state.up = false;
    set_port(id, state);
  }
}

Result<> PortSwitch::open_rest() {
  return router_.dataplane->open_devices(goal_.ports, !is_undoing_).map([this] {
    if (!is_undoing_) router_.dataplane->offer(goal_.ports);
  });
}

/// Linux says whether a live port is up, and which addresses it has.
PortState PortSwitch::state_of(PortId id) const {
  const PortConfig& port = goal_.ports[id];
  const PortInfo& device = router_.dataplane->port(id);
  if (port.has_host)
    return {.name = port.name, .mac = device.mac, .mtu = device.mtu, .up = false, .is_mirrored = true};
  const bool up = router_.dataplane->link_up(id) || !waits_for_link(id, goal_.ports);
  return {.name = port.name,
          .mac = device.mac,
          .mtu = device.mtu,
          .up = up,
          .addresses = port.addresses,
          .is_member = bond_of(id, goal_.ports) != no_port};
}

Result<> PortSwitch::offer_port(PortId id) {
  Rib& rib = *router_.rib;
  const PortConfig& port = goal_.ports[id];
  PortState state = rib.fib().port(id);
  if (state.is_absent) {
    state = state_of(id);
  } else if (!router_.ports[id].has_host) {
    for (const InterfaceAddress& address : port.addresses) {
      if (std::ranges::count(state.addresses, address) == 0) state.addresses.push_back(address);
    }
  }
  if (auto set = state == rib.fib().port(id) ? Result<>() : rib.set_port(id, std::move(state)); !set)
    return fail(set.error().at("port " + port.name));
  return router_.kernel->offer(id);
}

Result<Progress> PortSwitch::offer() {
  for (const auto end = EventLoop::Clock::now() + port_slice; offered_ < order_.size();) {
    if (auto offered = offer_port(order_[offered_++]); !offered) return fail(offered.error());
    if (EventLoop::Clock::now() >= end) return Progress::more;
  }
  router_.kernel->settle();
  return Progress::done;
}

bool PortSwitch::hold() {
  if (!std::exchange(has_held_, true)) router_.dataplane->hold(goal_.ports);
  return router_.dataplane->settle();
}

std::vector<std::string> PortSwitch::closed_ports() const {
  std::vector<std::string> names;
  for (const PortId id : order_) {
    if (has_device(goal_.ports[id]) && !router_.dataplane->keeps_device(id, goal_.ports))
      names.push_back(goal_.ports[id].name);
  }
  return names;
}

void PortSwitch::set_port(PortId id, const PortState& state) {
  if (state == router_.rib->fib().port(id)) return;
  if (const auto set = router_.rib->set_port(id, state); !set)
    log_line("warning: " + set.error().at("port " + state.name).message);
}

Progress PortSwitch::take_out() {
  const Fib& fib = router_.rib->fib();
  router_.ports.resize(fib.port_count(), {.device = NoDevice{}});
  goal_.ports.resize(fib.port_count(), {.device = NoDevice{}});
  for (const auto end = EventLoop::Clock::now() + port_slice; taken_out_ < fib.port_count(); ++taken_out_) {
    if (EventLoop::Clock::now() >= end) return Progress::more;
    const PortId id = taken_out_;
    const PortState& was = fib.port(id);
    // A port that stays has its interface until the commit, when it gets the new one.
    if (!goal_.ports[id].is_absent() || was.is_absent) continue;
    if (!router_.ports[id].is_absent()) port_ids_.leave(id, was.addresses);
    const PortState gone{.name = was.name, .mac = was.mac, .mtu = was.mtu, .up = false, .is_absent = true};
    router_.kernel->withdraw(id);
    set_port(id, gone);
  }
  return Progress::done;
}

void PortSwitch::commit() {
  Rib& rib = *router_.rib;
  PortConfigs& old = router_.ports;
  const std::size_t count = goal_.ports.size();
  router_.port_watch->report_failed_outputs();
  for (const PortId id : order_) router_.kernel->withdraw(id);
  router_.dataplane->commit(goal_);
  for (std::size_t id = 0; id < count; ++id) {
    const PortConfig& port = goal_.ports[id];
    const bool is_as_before = have_same_device(old[id], port) && old[id].has_host == port.has_host;
    if (!is_as_before) router_.port_watch->forget(id);
    if (port.is_absent() || port.has_host) continue;
    PortState state = state_of(id);
    if (is_as_before) state.up = rib.fib().port(id).up;
    set_port(id, state);
  }
  router_.kernel->commit();
  rib.set_port_order(order_);
  old = goal_.ports;
  router_.port_watch->look();
}

Progress PortSwitch::finish() { return router_.kernel->finish() ? Progress::more : Progress::done; }

void PortSwitch::turn_back() {
  is_undoing_ = true;
  goal_ = router_.config.dataplane;
  goal_.ports = router_.ports;
  order_ = router_.rib->ports();
  router_.kernel->abandon();
}

}  // namespace bobsled
