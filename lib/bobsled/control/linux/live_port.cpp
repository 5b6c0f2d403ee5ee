#include "bobsled/control/linux/live_port.hpp"

#include <fmt/core.h>

#include <set>

#include "bobsled/control/linux/offloads.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

/// Each queue has a socket, which costs the kernel memory in proportion to the packet pool.
constexpr unsigned many_queues = 8;

bool is_nic(const PortConfig& port) { return std::holds_alternative<PciDevice>(port.device); }

/// Asks about the port's own device, or about those of its members if it is a bond.
bool stands_on(const PortConfig& port, const PortConfigs& ports, bool (*is_of_kind)(const PortConfig&)) {
  const auto* bond = std::get_if<BondDevice>(&port.device);
  if (bond == nullptr) return is_of_kind(port);
  return std::ranges::any_of(bond->members, [&](PortId member) { return is_of_kind(ports[member]); });
}

bool is_real_link(const PortConfig& port) {
  if (const auto* device = std::get_if<VirtualDevice>(&port.device)) {
    const std::string& name = device->arguments;
    return !name.starts_with("net_null") && !name.starts_with("net_ring") && !name.starts_with("net_pcap");
  }
  return is_nic(port);
}

bool leads_to_a_link(PortId id, const PortConfigs& ports, const LivePorts& live) {
  if (const auto* vlan = std::get_if<VlanDevice>(&ports[id].device)) return live.contains(vlan->parent);
  return stands_on(ports[id], ports, is_real_link) && bond_of(id, ports) == no_port;
}

std::string tap_wish_of(const PortConfig& port) { return port.tap.value_or(port.name); }

class SideMaker {
 public:
  SideMaker(PortConfigs& ports, const PortSides& old, PortSides& sides, Netlink& netlink,
            BorrowedSettings& settings, const Warn& warn)
      : ports_(ports), old_(old), sides_(sides), netlink_(netlink), settings_(settings), warn_(warn) {}

  Result<> prepare(PortId id) {
    PortConfig& port = ports_[id];
    const bool is_xdp = std::holds_alternative<XdpDevice>(port.device);
    if (!is_xdp && (port.tap ? port.tap->empty() : !leads_to_a_link(id, ports_, sides_.live))) return {};

    LivePort& live = sides_.live[id];
    if (const auto ready = is_xdp ? prepare_xdp(id, live) : prepare_tap(id, live); !ready) {
      const Error error = ready.error().at("port " + port.name);
      if (is_xdp || port.tap) return fail(error);
      // Anyone may use a memif, but not everyone may create interfaces.
      warn_(error.message + "; the port will have static neighbours only");
      sides_.live.erase(id);
      return {};
    }
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    live.owner = vlan != nullptr ? vlan->parent : id;
    live.is_on_nic = stands_on(ports_[live.owner], ports_, is_nic);
    if (!is_xdp) live.wire = interface_under(ports_[live.owner]);
    port.has_host = true;
    live.name = port.name;
    live.addresses = port.addresses;
    return {};
  }

  void listen(PortId id) {
    auto* device = std::get_if<VirtualDevice>(&ports_[id].device);
    if (device == nullptr || !device->is_af_packet()) return;
    const std::string name = device->argument("iface");
    const PortId bond = bond_of(id, ports_);
    const auto live = sides_.live.find(bond != no_port ? bond : id);
    const std::string tap = live != sides_.live.end() ? live->second.link.name : "";
    const auto known = old_.listened.find(name);
    const auto listened = known != old_.listened.end() && !sides_.listened.contains(name)
                              ? known->second.first
                              : std::make_shared<ListenedInterface>(name, tap, netlink_, settings_, warn_);
    sides_.listened.try_emplace(name, listened, tap);
    device->before_opening = [listened] { listened->set_up(); };
    device->while_open = [listened] { listened->keep_up(); };
  }

 private:
  Result<> prepare_xdp(PortId id, LivePort& live) {
    PortConfig& port = ports_[id];
    const XdpInterface::Wishes wishes{port.mac, port.mtu, vlans_on(id, ports_)};
    const unsigned asked = port.queues;
    const LivePort* known = complete_known_xdp(port, old_.live);
    if (known != nullptr) {
      live = *known;
    } else if (auto xdp = XdpInterface::open(std::get<XdpDevice>(port.device).interface, wishes, netlink_,
                                             settings_, warn_)) {
      live.xdp = std::move(*xdp);
    } else {
      return fail(xdp.error());
    }
    live.xdp_wishes = wishes;
    if (auto made = live.xdp->make_room(wishes); !made) return made;
    if (known == nullptr || asked > known->queues) {
      const auto queues = count_queues(*live.xdp, asked);
      if (!queues) return fail(queues.error());
      // Frames on a queue that no worker reads would not be forwarded, so the port takes every queue there
      // is.
      port.queues = *queues;
    }
    if (known == nullptr) {
      live.link = live.xdp->link();
      port.mtu = live.link.mtu;  // The port's sub-interfaces inherit this MTU.
      std::get<XdpDevice>(port.device).host = live.xdp.get();
      for (const Link& receiver : live.xdp->receivers()) warn_of_unfinished_checksums(receiver, warn_);
    }
    live.queues = port.queues;
    live.mtu = port.mtu.value_or(default_mtu);
    return {};
  }

  /// Attaches the program, after which the number holds.
  Result<unsigned> count_queues(XdpInterface& xdp, unsigned asked) const {
    const auto attached = xdp.attach();
    if (!attached) return fail(attached.error());
    if (attached->rx_queues < asked) {
      return fail(fmt::format(
          "interface {}: its number of receive queues is {} and the port's is {}: change 'queues', "
          "or use `ethtool -L`",
          quote(attached->interface), attached->rx_queues, asked));
    }
    if (attached->rx_queues > std::max(asked, many_queues)) {
      warn_(
          fmt::format("{0} has {1} receive queues, and each takes memory and polling: `ethtool -L {0}` can "
                      "lower that to the number of workers",
                      attached->interface, attached->rx_queues));
    }
    return attached->rx_queues;
  }

  /// A port keeps its TAP, or takes over the one of that name from a port that gives it up.
  [[nodiscard]] const LivePort* find_tap(PortId id) const {
    const std::string wish = tap_wish_of(ports_[id]);
    if (const auto own = old_.live.find(id); own != old_.live.end() && own->second.tap_wish == wish)
      return &own->second;
    for (const auto& [other, port] : old_.live) {
      if (!port.tap || port.tap->name() != wish) continue;
      const bool keeps_it = other < ports_.size() && !ports_[other].is_absent() &&
                            !std::holds_alternative<XdpDevice>(ports_[other].device) &&
                            bond_of(other, ports_) == no_port && tap_wish_of(ports_[other]) == port.tap_wish;
      const auto has_it = [tap = port.tap](const auto& each) { return each.second.tap == tap; };
      if (!keeps_it && std::ranges::none_of(sides_.live, has_it)) return &port;
    }
    return nullptr;
  }

  Result<> prepare_tap(PortId id, LivePort& live) {
    const PortConfig& port = ports_[id];
    if (const LivePort* known = find_tap(id)) {
      live = *known;
      live.tap_wish = tap_wish_of(port);
      return {};
    }
    live.tap_wish = tap_wish_of(port);
    auto tap = Tap::create(live.tap_wish);
    if (!tap && !port.tap) {
      const Error first = tap.error();
      tap = Tap::create("bobsled%d");
      if (!tap) return fail(first);
      warn_(first.at("port " + port.name).message + "; using " + tap->name());
    }
    if (!tap) return fail(tap.error());
    live.tap = std::make_shared<Tap>(std::move(*tap));
    return netlink_.find_link(live.tap->name()).map([&](Link link) { live.link = std::move(link); });
  }

  PortConfigs& ports_;
  const PortSides& old_;
  PortSides& sides_;
  Netlink& netlink_;
  BorrowedSettings& settings_;
  const Warn& warn_;
};

}  // namespace

const LivePort* complete_known_xdp(PortConfig& port, const LivePorts& live) {
  auto* device = std::get_if<XdpDevice>(&port.device);
  if (device == nullptr) return nullptr;
  for (const auto& [id, known] : live) {
    if (!known.xdp || known.xdp->name() != device->interface) continue;
    device->host = known.xdp.get();
    port.queues = std::max(port.queues, known.queues);
    port.mtu = port.mtu.value_or(known.mtu);
    return &known;
  }
  return nullptr;
}

Result<> prepare_port_sides(PortConfigs& ports, const PortSides& old, PortSides& sides, Netlink& netlink,
                            BorrowedSettings& settings, const Warn& warn) {
  SideMaker maker(ports, old, sides, netlink, settings, warn);
  // A sub-interface is live if its parent is.
  for (const bool sub_interfaces : {false, true}) {
    for (std::size_t id = 0; id < ports.size(); ++id) {
      if (ports[id].is_absent() || std::holds_alternative<VlanDevice>(ports[id].device) != sub_interfaces)
        continue;
      if (auto ready = maker.prepare(id); !ready) return ready;
    }
  }
  // A member's interface is muted in favour of its bond's TAP, which must be there by then.
  for (std::size_t id = 0; id < ports.size(); ++id) maker.listen(id);
  return {};
}

void return_spare_settings(const PortSides& sides, std::span<const IfIndex> macvlans, Netlink& netlink,
                           BorrowedSettings& settings) {
  const auto all = netlink.all_links();
  if (!all) return;
  std::set<IfIndex> routing(macvlans.begin(), macvlans.end());
  std::set<IfIndex> muted;
  std::set<IfIndex> receiving;
  const auto add_stack = [&](IfIndex index) {
    const auto top = std::ranges::find(*all, index, &Link::index);
    if (top == all->end()) return;
    receiving.insert(index);
    for (const Link& lower : links_under(*top, *all)) receiving.insert(lower.index);
  };
  for (const auto& [id, port] : sides.live) {
    routing.insert(port.link.index);
    if (port.xdp) add_stack(port.xdp->link().index);
  }
  for (const auto& [name, listened] : sides.listened) {
    add_stack(listened.first->index());
    if (!listened.second.empty()) muted.insert(listened.first->index());
  }
  settings.put_back_unless([&](IfIndex index, InterfaceSetting setting) {
    if (setting < InterfaceSetting::rp_filter) return receiving.contains(index);
    return (setting < InterfaceSetting::accept_ra ? muted : routing).contains(index);
  });
}

}  // namespace bobsled::kernel
