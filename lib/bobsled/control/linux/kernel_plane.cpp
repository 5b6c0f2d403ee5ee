#include "bobsled/control/linux/kernel_plane.hpp"

#include <algorithm>

#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/net/text.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {
namespace {

using kernel::LivePort;
using kernel::LivePorts;

const LivePort* find_with_interface_of(const LivePort& port, const LivePorts& among) {
  const auto found = std::ranges::find_if(
      among, [&](const auto& other) { return other.second.shares_interface_with(port); });
  return found != among.end() ? &found->second : nullptr;
}

}  // namespace

Result<std::unique_ptr<KernelPlane>> KernelPlane::open(kernel::BorrowedSettings& settings,
                                                       kernel::Warn warn) {
  return kernel::Netlink::open().map([&](kernel::Netlink netlink) {
    return std::unique_ptr<KernelPlane>(new KernelPlane(std::move(netlink), settings, std::move(warn)));
  });
}

Result<> KernelPlane::prepare(PortConfigs& ports) {
  before_ = served_;
  goal_ = {};
  return kernel::prepare_port_sides(ports, served_, goal_, netlink_, settings_, warn_);
}

void KernelPlane::complete_known(PortConfigs& ports) const {
  for (PortConfig& port : ports) kernel::complete_known_xdp(port, served_.live);
}

/// A port's `addresses` get only those that were not on its interface, since `abandon` takes them off again.
Result<> KernelPlane::add_addresses(LivePort& port, const std::vector<InterfaceAddress>& wanted) {
  for (const InterfaceAddress& address : wanted) {
    if (std::ranges::count(port.addresses, address) != 0) continue;
    const auto added = netlink_.add_address(port.link.index, address);
    if (!added) return fail(added.error().at("cannot add " + to_string(address) + " to " + port.link.name));
    if (*added) port.addresses.push_back(address);
  }
  return {};
}

void KernelPlane::keep_addresses(LivePort& port, const std::vector<InterfaceAddress>& wanted) {
  std::erase_if(port.addresses, [&](const InterfaceAddress& address) {
    if (std::ranges::count(wanted, address) != 0) return false;
    report(port, netlink_.remove_address(port.link.index, address).map_error([&](const Error& error) {
      return error.at("cannot remove " + to_string(address) + " from " + port.link.name);
    }));
    return true;
  });
}

Result<> KernelPlane::adopt(PortId id, const LivePort& wanted) {
  LivePort& port = served_.live[id] = wanted;
  port.addresses.clear();
  // The interface may have been made again since it was prepared.
  if (port.xdp) {
    port.link = port.xdp->link();
    port.set_ups = port.xdp->set_ups();
  } else if (const auto link = netlink_.find_link(port.tap->name())) {
    port.link = *link;
  }
  if (links_) return links_->add(id);
  auto started = kernel::LiveLinks::start(*context_);
  if (!started) {
    served_.live.erase(id);
    return fail(started.error());
  }
  links_ = std::move(*started);
  if (follows_routes_) links_->follow_routes_soon(true);
  return {};
}

Result<> KernelPlane::start(EventLoop& loop, Rib& rib, Dataplane& dataplane) {
  context_.emplace(
      kernel::LiveLinks::Context{served_.live, netlink_, settings_, loop, rib, dataplane, warn_});
  served_ = goal_;
  if (served_.live.empty()) return {};
  return kernel::LiveLinks::start(*context_).map([this](auto started) { links_ = std::move(started); });
}

Result<> KernelPlane::offer(PortId id) {
  if (!goal_.live.contains(id)) return {};
  const LivePort& wanted = goal_.live.at(id);
  const PortState& state = context_->rib.fib().port(id);
  const bool waits_for_mtu = served_.live.contains(id) && state.mtu < kernel::least_ipv6_mtu;
  // A new bond has no MAC for its TAP while all its members wait for the commit.
  const bool has_mac = !wanted.tap || context_->dataplane.port(id).mac != Mac{};
  if (!served_.live.contains(id) && state.is_mirrored && has_mac &&
      find_with_interface_of(wanted, served_.live) == nullptr) {
    if (auto adopted = adopt(id, wanted); !adopted) return adopted;
  }
  const auto port = served_.live.find(id);
  if (port == served_.live.end() || !port->second.shares_interface_with(wanted) || waits_for_mtu) return {};
  // An interface that has gone gets the addresses when it returns.
  if (wanted.xdp && !kernel::interface_name(port->second.link.index)) return {};
  return add_addresses(port->second, wanted.addresses).map_error([&](const Error& error) {
    return error.at("port " + wanted.name);
  });
}

void KernelPlane::settle() {
  if (links_) links_->settle();
}

void KernelPlane::abandon() {
  for (const auto& [id, port] : goal_.live) {
    if (port.xdp) report(port, port.xdp->restore_link());
  }
  std::swap(before_, goal_);
}

void KernelPlane::withdraw(PortId id) {
  const auto served = served_.live.find(id);
  if (served == served_.live.end()) return;
  LivePort& port = served->second;
  if (const auto wanted = goal_.live.find(id);
      wanted != goal_.live.end() && wanted->second.shares_interface_with(port))
    return;
  // A TAP that nobody takes over ends with its addresses.
  const LivePort* heir = find_with_interface_of(port, goal_.live);
  if (heir != nullptr || port.xdp)
    keep_addresses(port, heir != nullptr ? heir->addresses : std::vector<InterfaceAddress>());
  links_->remove(id);
  served_.live.erase(served);
}

void KernelPlane::update(PortId id, LivePort& port, const LivePort& wanted) {
  if (port.xdp) {
    report(port, port.xdp->serve(wanted.xdp_wishes));
    port.mtu = wanted.mtu;
  } else if (const std::uint16_t mtu = context_->dataplane.port(id).mtu;
             std::exchange(port.mtu, mtu) != mtu) {
    report(port, netlink_.set_mtu(port.link.index, mtu));
  }
  keep_addresses(port, wanted.addresses);
  report(port, add_addresses(port, wanted.addresses));
  port.addresses = wanted.addresses;
  std::tie(port.xdp_wishes, port.queues, port.owner, port.is_on_nic, port.wire) =
      std::tie(wanted.xdp_wishes, wanted.queues, wanted.owner, wanted.is_on_nic, wanted.wire);
}

void KernelPlane::commit() {
  const bool had_listened = !served_.listened.empty();
  served_.listened = goal_.listened;
  for (const auto& [name, listened] : served_.listened) listened.first->set_tap(listened.second);
  // An interface that was muted for an af_packet port takes no IPv6 address until that is undone.
  if (had_listened && served_.listened != before_.listened) {
    kernel::PortSides both = served_;
    both.live.insert(goal_.live.begin(), goal_.live.end());
    kernel::return_spare_settings(both, links_ ? links_->macvlans() : std::span<const kernel::IfIndex>(),
                                  netlink_, settings_);
  }
  for (const auto& [id, wanted] : goal_.live) {
    if (auto adopted = served_.live.contains(id) ? Result<>() : adopt(id, wanted); !adopted)
      warn_(adopted.error().message);
    if (const auto port = served_.live.find(id); port != served_.live.end()) update(id, port->second, wanted);
  }
  if (!links_) return;
  links_->settle();
  // An XDP program steers only from now on, when it knows the host's addresses and can pass its packets to
  // the kernel.
  for (const auto& [id, port] : served_.live) {
    if (port.xdp) report(port, port.xdp->steering().enable());
  }
}

bool KernelPlane::finish() {
  goal_ = {};
  has_spare_settings_ |= before_.listened != served_.listened;
  constexpr std::size_t taps_per_call = 32;
  LivePorts ending;
  std::vector<kernel::IfIndex> taps;
  while (!before_.live.empty() && ending.size() < taps_per_call) {
    auto node = before_.live.extract(before_.live.begin());
    const LivePort& port = node.mapped();
    if (port.tap.use_count() + port.xdp.use_count() > 1) continue;
    if (port.tap) taps.push_back(port.link.index);
    ending.insert(std::move(node));
  }
  // A TAP that this leaves ends when it is closed.
  if (taps.size() > 1) std::ignore = netlink_.delete_links(taps);
  if (!ending.empty()) return has_spare_settings_ = true;
  before_ = {};
  if (std::exchange(has_spare_settings_, false))
    kernel::return_spare_settings(served_, links_ ? links_->macvlans() : std::span<const kernel::IfIndex>(),
                                  netlink_, settings_);
  return false;
}

bool KernelPlane::has_caught_up() const {
  return std::ranges::all_of(served_.live, [this](const auto& each) {
    const PortState& state = context_->rib.fib().port(each.first);
    const auto is_known = [&](const InterfaceAddress& address) {
      return std::ranges::count(state.addresses, address) != 0 &&
             (!state.up || context_->rib.match(address.address).has_value());
    };
    const auto old = before_.live.find(each.first);
    const bool is_untouched = old != before_.live.end() && old->second.addresses == each.second.addresses &&
                              old->second.shares_interface_with(each.second);
    return is_untouched || std::ranges::all_of(each.second.addresses, is_known);
  });
}

Result<> KernelPlane::follow_routes(bool all, bool waits) {
  const bool is_change = std::exchange(follows_routes_, all) != all;
  if (!links_) {
    if (all && is_change) warn_("kernel_routes has no effect, since no port has a kernel interface");
    return {};
  }
  if (waits) return links_->follow_routes(all);
  if (is_change) links_->follow_routes_soon(all);
  return {};
}

std::string KernelPlane::interface_of(PortId port) const {
  const auto found = served_.live.find(port);
  return found != served_.live.end() ? kernel::interface_name(found->second.link.index).value_or("") : "";
}

void KernelPlane::add_stats(Stats& stats) const {
  if (links_) links_->add_stats(stats);
}

void KernelPlane::report(const LivePort& port, const Result<>& result) const {
  if (!result) warn_(result.error().at("port " + port.name).message);
}

}  // namespace bobsled
