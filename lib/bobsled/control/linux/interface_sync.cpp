#include "bobsled/control/linux/interface_sync.hpp"

#include <algorithm>

#include "bobsled/dataplane/config.hpp"

namespace bobsled::kernel {
namespace {

bool is_loopback_address(const IpAddress& address) {
  return address.family == Family::ipv4 ? address.bits >> 24 == 127 : address.bits == 1;
}

}  // namespace

void InterfaceSync::take(const Message& message, Pass pass) {
  if (const auto* link = std::get_if<Link>(&message.subject)) take_link(*link, message.gone, pass);
  if (const auto* address = std::get_if<Address>(&message.subject))
    take_address(*address, message.gone, pass);
  if (const auto* neighbour = std::get_if<Neighbour>(&message.subject)) {
    const auto port = ports_.find(neighbour->index);
    if (port == ports_.end()) return;
    resolver_.learn(port->second, message.gone ? Neighbour{neighbour->index, neighbour->address} : *neighbour,
                    pass);
  }
}

void InterfaceSync::take_link(const Link& link, bool gone, Pass pass) {
  changed_ = true;
  if (const auto known = links_.find(link.index); known != links_.end()) {
    const Link& old = known->second.link;
    if (gone || old.up != link.up || old.enabled != link.enabled) observers_.routes_may_have_changed();
    const auto port = ports_.find(link.index);
    if (port != ports_.end() && !gone) follow_port(port->second, old, link);
  }
  if (gone) {
    links_.erase(link.index);
  } else {
    links_.insert_or_assign(link.index, SeenLink{link, pass});
  }
}

void InterfaceSync::follow_port(PortId port, const Link& old, const Link& link) {
  // Linux takes IPv6 off an interface whose MTU is below this (RFC 8200 §5).
  constexpr std::uint32_t least_ipv6_mtu = 1280;
  const bool has_ipv6_again = old.mtu < least_ipv6_mtu && link.mtu >= least_ipv6_mtu;
  if (link.enabled && (!old.enabled || has_ipv6_again)) observers_.enabled_again(port);
  if (const std::uint32_t greatest = observers_.greatest_mtu(port);
      link.mtu != old.mtu && link.mtu > greatest) {
    warn_("the MTU of " + link.name + " is now " + std::to_string(link.mtu) +
          ", but its port carries at most " + std::to_string(greatest));
  }
}

void InterfaceSync::take_address(const Address& address, bool gone, Pass pass) {
  changed_ = true;
  const std::pair key(address.index, address.address);
  // Routes that lost their last address come back to life with a new one.
  const bool is_news =
      gone || address.duplicate ? addresses_.erase(key) != 0 : addresses_.insert_or_assign(key, pass).second;
  if (is_news && address.address.address.family == Family::ipv4) observers_.routes_may_have_changed();
}

bool InterfaceSync::sweep(Pass pass) {
  std::erase_if(links_, [&](const auto& link) { return link.second.seen < pass; });
  std::erase_if(addresses_, [&](const auto& address) { return address.second < pass; });
  resolver_.sweep(pass);
  changed_ = true;
  return false;
}

void InterfaceSync::settle() {
  if (!std::exchange(changed_, false)) return;
  for (const auto& [index, port] : ports_) publish_port(index, port);
  publish_host_addresses();
}

void InterfaceSync::publish_port(IfIndex index, PortId port) {
  PortState state = rib_.fib().port(port);
  const auto known = links_.find(index);
  state.up = known != links_.end() && known->second.link.up && observers_.has_device(port);
  if (known != links_.end()) {
    state.mac = known->second.link.mac;
    state.mtu = std::clamp<std::uint32_t>(known->second.link.mtu, min_mtu, observers_.greatest_mtu(port));
  }
  state.addresses.clear();
  for (auto each = addresses_.lower_bound({index, {}});
       each != addresses_.end() && each->first.first == index; ++each) {
    state.addresses.push_back(each->first.second);
  }
  set_port(port, state);
}

void InterfaceSync::move_port(PortId port, IfIndex to) {
  std::erase_if(ports_, [&](const auto& each) { return each.second == port; });
  ports_.insert_or_assign(to, port);
  take_down(port);
  changed_ = true;
}

void InterfaceSync::take_down(PortId port) {
  PortState state = rib_.fib().port(port);
  state.up = false;
  set_port(port, state);
}

void InterfaceSync::set_port(PortId port, const PortState& state) {
  if (const auto set = rib_.set_port(port, state); !set) warn_(set.error().at("port " + state.name).message);
  if (!state.up) resolver_.port_down(port);
}

void InterfaceSync::publish_host_addresses() {
  std::set<IpAddress> all;
  std::vector<IpAddress> elsewhere;
  for (const auto& [key, seen] : addresses_) {
    const auto& [index, own] = key;
    if (is_loopback_address(own.address)) continue;
    all.insert(own.address);
    if (!ports_.contains(index)) {
      if (!detail::is_link_local(own.address)) elsewhere.push_back(own.address);
    } else if (own.address.family == Family::ipv4 && own.length < 31) {
      all.insert({Family::ipv4, own.subnet().bits.last});
    }
  }
  if (const auto set = rib_.set_host_addresses(elsewhere); !set)
    warn_(set.error().at("the host's addresses").message);
  for (const IpAddress& address : host_addresses_) {
    if (!all.contains(address)) observers_.host_address(address, false);
  }
  for (const IpAddress& address : all) {
    if (!host_addresses_.contains(address)) observers_.host_address(address, true);
  }
  host_addresses_.swap(all);
}

}  // namespace bobsled::kernel
