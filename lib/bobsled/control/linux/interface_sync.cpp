#include "bobsled/control/linux/interface_sync.hpp"

#include <algorithm>

#include "bobsled/dataplane/config.hpp"

namespace bobsled::kernel {

InterfaceSync::InterfaceSync(Rib& rib, Resolver& resolver, const std::map<IfIndex, PortId>& ports,
                             Observers observers, Warn warn)
    : rib_(rib), resolver_(resolver), ids_(ports), observers_(std::move(observers)), warn_(std::move(warn)) {
  for (const auto& [index, port] : ports) ports_[port].index = index;
}

void InterfaceSync::take(const Message& message, Pass pass) {
  if (const auto* link = std::get_if<Link>(&message.subject)) take_link(*link, message.gone, pass);
  if (const auto* address = std::get_if<Address>(&message.subject)) {
    changed_ = true;
    // Routes go with their last address or their `src`, and some come back to life with a new address.
    const bool is_news = addresses_.take(*address, message, pass);
    if (is_news && (message.gone || address->address.own.address.family == Family::ipv4))
      observers_.routes_may_have_changed();
  }
  if (const auto* rule = std::get_if<PolicyRule>(&message.subject)) {
    changed_ = true;
    policy_.take(*rule, message.gone, pass);
    if (rule->family == Family::ipv4 && (message.gone || !rule->is_initial)) observers_.has_ipv4_rules();
  }
  if (const auto* neighbour = std::get_if<Neighbour>(&message.subject)) {
    const PortId port = port_under(neighbour->index);
    if (port == no_port || interface_for({neighbour->address, port}) != neighbour->index) return;
    resolver_.learn(port, message.gone ? Neighbour{neighbour->index, neighbour->address} : *neighbour, pass);
  }
}

const Link* InterfaceSync::find_link(IfIndex index) const {
  const auto known = links_.find(index);
  return known != links_.end() ? &known->second.link : nullptr;
}

PortId InterfaceSync::port_under(IfIndex index) const {
  auto id = ids_.find(index);
  if (const Link* link = find_link(index); id == ids_.end() && link != nullptr && link->kind == "macvlan")
    id = ids_.find(link->parent);
  return id != ids_.end() ? id->second : no_port;
}

IfIndex InterfaceSync::interface_for(const OnLinkHost& host) const {
  const auto port = ports_.find(host.port);
  if (port == ports_.end()) return 0;
  for (const auto& [subnet, macvlan] : port->second.macvlan_subnets) {
    if (subnet.contains(host.address)) return macvlan;
  }
  return port->second.index;
}

void InterfaceSync::take_link(const Link& link, bool gone, Pass pass) {
  changed_ = true;
  if (const auto known = links_.find(link.index); known != links_.end()) {
    const Link& old = known->second.link;
    // A new MTU changes that of the routes which had the old one, and a small one takes IPv6 away.
    if (gone || old.up != link.up || old.enabled != link.enabled || old.mtu != link.mtu ||
        old.master != link.master)
      observers_.routes_may_have_changed();
    const auto port = ids_.find(link.index);
    if (port != ids_.end() && !gone) follow_port(port->second, old, link);
  }
  if (gone) {
    links_.erase(link.index);
  } else {
    links_.insert_or_assign(link.index, SeenLink{link, pass});
  }
}

void InterfaceSync::follow_port(PortId port, const Link& old, const Link& link) {
  const bool has_ipv6_again = old.mtu < least_ipv6_mtu && link.mtu >= least_ipv6_mtu;
  if (link.mtu != old.mtu) ports_.at(port).ipv6_mtu = UINT16_MAX;
  if (link.enabled && (!old.enabled || has_ipv6_again)) observers_.enabled_again(port);
  if (const std::uint32_t greatest = observers_.greatest_mtu(port);
      link.mtu != old.mtu && link.mtu > greatest) {
    warn_("the MTU of " + link.name + " is now " + std::to_string(link.mtu) +
          ", but its port carries at most " + std::to_string(greatest));
  }
}

bool InterfaceSync::sweep(Pass pass) {
  std::erase_if(links_, [&](const auto& link) { return link.second.seen < pass; });
  addresses_.sweep(pass);
  policy_.sweep(pass);
  resolver_.sweep(pass);
  changed_ = true;
  return false;
}

void InterfaceSync::set_listened_macs(PortId id, std::vector<Mac> macs) {
  Port& port = ports_.at(id);
  change(port.listened, std::move(macs));
  // One reading may be ahead of the notification of a new macvlan.
  const PortState& state = rib_.fib().port(id);
  const bool shows_guests = std::ranges::any_of(
      port.listened, [&](const Mac& mac) { return mac != state.mac && !state.has_macvlan(mac); });
  change(port.has_guests, std::exchange(port.showed_guests, shows_guests) && shows_guests);
}

void InterfaceSync::settle() {
  if (!std::exchange(changed_, false)) return;
  Interfaces interfaces;
  std::map<PortId, std::vector<const Link*>> macvlans;
  std::map<std::string, const Link*> by_name;
  std::vector<PolicyWarnings::Watched> watched;
  for (const auto& [index, id] : ids_) interfaces.on_ports[index] = {id};
  for (const auto& [index, seen] : links_) {
    const Link& link = seen.link;
    by_name.emplace(link.name, &link);
    const PortId id = port_under(index);
    if (id == no_port) continue;
    watched.push_back({link.name, find_link(link.master), !ids_.contains(index) && ports_.at(id).has_guests});
    if (ids_.contains(index)) continue;
    macvlans[id].push_back(&link);
    const Link* parent = find_link(link.parent);
    const bool is_narrower = parent != nullptr && link.mtu < parent->mtu;
    interfaces.on_ports[index] = {id, static_cast<std::uint16_t>(is_narrower ? link.mtu : UINT16_MAX)};
  }
  const Addresses addresses = addresses_.in_order();
  std::map<PortId, Addresses> by_port;
  for (const Address* address : addresses) {
    interfaces.subnets.emplace(address->index, address->address.subnet);
    by_port[interfaces.port_of(address->index)].push_back(address);
  }
  for (auto& [id, port] : ports_) {
    publish_port(id, by_name[observers_.wire_of(id)], macvlans[id], by_port[id]);
    find_macvlan_subnets(port, by_port[id]);
    if (rib_.fib().port(id).up) interfaces.ports_up.insert(id);
  }
  publish_host_addresses(addresses);
  policy_.check(watched);
  observers_.settled(interfaces);
}

void InterfaceSync::publish_port(PortId id, const Link* wire, const std::vector<const Link*>& macvlans,
                                 const Addresses& addresses) {
  const Port& port = ports_.at(id);
  const Link* link = find_link(port.index);
  const PortState& old = rib_.fib().port(id);
  PortState state{.name = old.name, .mac = old.mac, .mtu = old.mtu, .ipv6_mtu = port.ipv6_mtu};
  state.up = link != nullptr && link->up && observers_.has_device(id);
  if (link != nullptr) {
    state.is_enabled = link->enabled;
    state.mac = link->mac;
    const std::uint32_t mtu = wire != nullptr ? std::min(link->mtu, wire->mtu) : link->mtu;
    state.mtu = std::clamp<std::uint32_t>(mtu, min_mtu, observers_.greatest_mtu(id));
  }
  for (const Address* address : addresses) {
    if (address->index == port.index) state.addresses.push_back(address->address.own);
  }
  // A VRF keeps its members' routes in a table of its own. The RIB makes up for those from the addresses.
  const Link* master = link != nullptr ? find_link(link->master) : nullptr;
  state.is_mirrored = master == nullptr || master->kind != "vrf";
  if (const auto subnets = subnets_.find(id); subnets != subnets_.end()) state.subnets = subnets->second;

  state.guests = port.listened;
  std::erase(state.guests, state.mac);
  for (const Link* macvlan : macvlans) {
    if (macvlan->enabled) state.macvlans.push_back(macvlan->mac);
    std::erase(state.guests, macvlan->mac);
  }
  std::ranges::sort(state.macvlans);
  if (state != old || !state.is_mirrored) set_port(id, state);
}

void InterfaceSync::find_macvlan_subnets(Port& port, const Addresses& addresses) {
  std::vector<std::pair<IpRange, IfIndex>> found;
  for (const Address* address : addresses) {
    const IpRange& subnet = address->address.subnet;
    const auto covers = [&](const Address* other) {
      const IpRange& wider = other->address.subnet;
      return other->index == port.index && wider.family == subnet.family && wider.bits.contains(subnet.bits);
    };
    const bool is_alone = subnet.bits.span() == 0 && subnet.contains(address->address.own.address);
    if (address->index != port.index && !is_alone && std::ranges::none_of(addresses, covers))
      found.emplace_back(subnet, address->index);
  }
  if (std::exchange(port.macvlan_subnets, found) != found) observers_.neighbours_have_moved();
}

void InterfaceSync::add_port(PortId port, IfIndex index) {
  ids_.insert_or_assign(index, port);
  ports_.insert_or_assign(port, Port{index});
  changed_ = true;
}

void InterfaceSync::remove_port(PortId port) {
  resolver_.forget_port(port);
  ids_.erase(ports_.at(port).index);
  ports_.erase(port);
  changed_ = true;
}

void InterfaceSync::move_port(PortId port, IfIndex to) {
  ids_.erase(std::exchange(ports_.at(port).index, to));
  ids_.insert_or_assign(to, port);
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

void InterfaceSync::publish_host_addresses(const Addresses& addresses) {
  std::vector<HostAddress> published;
  for (const Address* address : addresses) {
    if (address->tentative) continue;
    PortInterface& interface = published.emplace_back(address->address).interface;
    interface.port = port_under(address->index);
    if (interface.port != no_port && !ids_.contains(address->index))
      interface.macvlan = find_link(address->index)->mac;
  }
  if (const auto set = rib_.set_host_addresses(HostAddresses(published, host_settings_)); !set)
    warn_(set.error().at("the host's addresses").message);
}

}  // namespace bobsled::kernel
