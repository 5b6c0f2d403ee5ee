#include "bobsled/control/linux/live_port.hpp"

#include <fmt/core.h>

#include "bobsled/control/linux/listened_interface.hpp"
#include "bobsled/control/linux/offloads.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

/// Each queue has a socket, which costs the kernel memory in proportion to the packet pool.
constexpr unsigned many_queues = 8;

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
  if (attached->rx_queues > std::max(port.queues, many_queues)) {
    warn(
        fmt::format("{0} has {1} receive queues, and each takes memory and polling: `ethtool -L {0}` can "
                    "lower that to the number of workers",
                    link.name, attached->rx_queues));
  }
  // Frames on a queue that no worker reads would not be forwarded, so the port takes every queue there is.
  port.queues = attached->rx_queues;
  port.mtu = link.mtu;  // The port's sub-interfaces inherit this MTU.
  std::get<XdpDevice>(port.device).host = xdp->get();
  warn_of_unfinished_checksums(link, warn);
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

std::string interface_under(const PortConfig& owner) {
  if (const auto* xdp = std::get_if<XdpDevice>(&owner.device)) return xdp->interface;
  const auto* device = std::get_if<VirtualDevice>(&owner.device);
  return device != nullptr && device->is_af_packet() ? device->argument("iface") : "";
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
  return LivePort{.link = std::move(*link), .tap = std::move(*tap)};
}

}  // namespace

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
    live->owner = vlan != nullptr ? vlan->parent : id;
    live->is_on_nic = std::holds_alternative<PciDevice>(ports[live->owner].device);
    if (xdp == nullptr) live->wire = interface_under(ports[live->owner]);
    port.has_host = true;
    live->name = port.name;
    live->addresses = port.addresses;
    all.emplace(static_cast<PortId>(id), std::move(*live));
  }
  for (std::size_t id = 0; id < ports.size(); ++id) {
    auto* device = std::get_if<VirtualDevice>(&ports[id].device);
    if (device == nullptr || !device->is_af_packet()) continue;
    const auto listened = std::make_shared<ListenedInterface>(
        device->argument("iface"), all.contains(id) ? all.at(id).link.name : "", netlink, settings, warn);
    device->before_opening = [listened] { listened->set_up(); };
    device->while_open = [listened] { listened->keep_up(); };
  }
  return all;
}

}  // namespace bobsled::kernel
