#include "bobsled/control/linux/live_port.hpp"

#include <fmt/core.h>

#include "bobsled/control/linux/muted_interface.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

/// A veth hands on packets whose checksums the sender left to hardware that is not there.
void warn_of_offloads(const Link& link, const Warn& warn) {
  if (link.kind != "veth") return;
  warn(link.name + " is a veth: TCP and UDP cross it only after `ethtool -K PEER tx off` at its other end");
}

std::vector<std::uint16_t> vlans_on(PortId parent, const std::vector<PortConfig>& ports) {
  std::vector<std::uint16_t> vlans;
  for (const PortConfig& port : ports) {
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    if (vlan != nullptr && vlan->parent == parent) vlans.push_back(vlan->id);
  }
  return vlans;
}

Result<LivePort> prepare_xdp(PortId id, std::vector<PortConfig>& ports, Netlink& netlink,
                             BorrowedSettings& settings, const Warn& warn) {
  PortConfig& port = ports[id];
  auto xdp = XdpInterface::open(port, vlans_on(id, ports), netlink, settings, warn);
  if (!xdp) return fail(xdp.error());
  const auto attached = (*xdp)->attach();
  if (!attached) return fail(attached.error());
  const Link link = (*xdp)->link();
  if (attached->rx_queues < port.queues) {
    return fail(
        fmt::format("interface {}: its number of receive queues is {} and the port's is {}: change 'queues', "
                    "or use `ethtool -L`",
                    quote(link.name), attached->rx_queues, port.queues));
  }
  // Frames on a queue that no worker reads would not be forwarded, so the port takes every queue there is.
  port.queues = attached->rx_queues;
  port.mtu = link.mtu;  // The port's sub-interfaces inherit this MTU.
  std::get<XdpDevice>(port.device).host = xdp->get();
  warn_of_offloads(link, warn);
  return LivePort{.link = link, .xdp = std::move(*xdp)};
}

bool leads_to_a_link(const PortConfig& port, const LivePorts& live) {
  if (const auto* vlan = std::get_if<VlanDevice>(&port.device)) return live.contains(vlan->parent);
  if (const auto* device = std::get_if<VirtualDevice>(&port.device)) {
    const std::string& name = device->arguments;
    return !name.starts_with("net_null") && !name.starts_with("net_ring") && !name.starts_with("net_pcap");
  }
  return std::holds_alternative<PciDevice>(port.device);
}

Result<LivePort> prepare_tap(const PortConfig& port, const std::optional<std::string>& name, Netlink& netlink,
                             const Warn& warn) {
  auto tap = Tap::create(name.value_or(port.name));
  if (!tap && !name) {
    const Error first = tap.error();
    tap = Tap::create("bobsled%d");
    if (!tap) return fail(first);
    warn(first.at("port " + port.name).message + "; using " + tap->name());
  }
  if (!tap) return fail(tap.error());
  auto link = netlink.find_link(tap->name());
  if (!link) return fail(link.error());
  LivePort live{.link = std::move(*link), .tap = std::move(*tap)};
  if (const auto* device = std::get_if<VirtualDevice>(&port.device); device && device->is_af_packet())
    live.listened = Link{.name = device->argument("iface")};
  return live;
}

}  // namespace

void mute_listened(LivePort& port, Netlink& netlink, BorrowedSettings& settings, const Warn& warn) {
  if (!port.listened) return;
  // If the interface does not exist, the device reports that.
  const auto link = netlink.find_link(port.listened->name);
  if (!link || link->index == port.listened->index) return;
  port.listened = *link;
  warn_of_offloads(*link, warn);
  if (!mute_interface(*link, settings)) {
    warn("the kernel also answers on " + link->name +
         ", so the router may reply twice; its addresses belong on " + port.link.name);
  }
}

Result<LivePorts> prepare_live_ports(std::vector<PortConfig>& ports, Netlink& netlink,
                                     BorrowedSettings& settings, const Warn& warn) {
  LivePorts all;
  for (std::size_t id = 0; id < ports.size(); ++id) {
    PortConfig& port = ports[id];
    const std::optional<std::string>& tap = port.tap;
    auto* xdp = std::get_if<XdpDevice>(&port.device);
    if (xdp == nullptr && (tap ? tap->empty() : !leads_to_a_link(port, all))) continue;

    auto live = xdp != nullptr ? prepare_xdp(id, ports, netlink, settings, warn)
                               : prepare_tap(port, tap, netlink, warn);
    if (!live) {
      const Error error = live.error().at("port " + port.name);
      if (xdp != nullptr || tap) return fail(error);
      // Anyone may use a memif, but not everyone may create interfaces.
      warn(error.message + "; the port will have static neighbours only");
      continue;
    }
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    const PortId owner = vlan != nullptr ? vlan->parent : id;
    if (std::holds_alternative<PciDevice>(ports[owner].device)) live->nic = owner;
    mute_listened(*live, netlink, settings, warn);
    port.has_host = true;
    live->name = port.name;
    live->addresses = port.addresses;
    all.emplace(static_cast<PortId>(id), std::move(*live));
  }
  return all;
}

}  // namespace bobsled::kernel
