#include "bobsled/dataplane/config.hpp"

#include <algorithm>
#include <tuple>

namespace bobsled {
namespace {

auto identity_of_device(const PcapDevice& pcap) { return std::tie(pcap.rx, pcap.tx, pcap.loop); }
auto identity_of_device(const VirtualDevice& device) { return std::tie(device.arguments); }
auto identity_of_device(const PciDevice& pci) { return std::tie(pci.address); }
auto identity_of_device(const XdpDevice& xdp) { return std::tie(xdp.interface, xdp.host); }
auto identity_of_device(const VlanDevice& vlan) { return std::tie(vlan.parent, vlan.id); }
auto identity_of_device(const BondDevice& bond) { return std::tie(bond.mode); }
auto identity_of_device(const NoDevice& /*none*/) { return std::tie(); }

}  // namespace

PortConfigs renumbered(const PortConfigs& ports, const std::vector<PortId>& ids, std::size_t size) {
  PortConfigs moved(size, {.device = NoDevice{}});
  for (std::size_t place = 0; place < ports.size(); ++place) {
    PortConfig& port = moved[ids[place]] = ports[place];
    if (auto* vlan = std::get_if<VlanDevice>(&port.device)) vlan->parent = ids[vlan->parent];
    if (auto* bond = std::get_if<BondDevice>(&port.device)) {
      for (PortId& member : bond->members) member = ids[member];
    }
  }
  return moved;
}

bool have_same_device(const PortConfig& left, const PortConfig& right) {
  const auto is_same = [&]<class Kind>(const Kind& device) {
    const auto* other = std::get_if<Kind>(&right.device);
    return other != nullptr && identity_of_device(device) == identity_of_device(*other);
  };
  return std::visit(is_same, left.device);
}

std::string interface_under(const PortConfig& port) {
  if (const auto* xdp = std::get_if<XdpDevice>(&port.device)) return xdp->interface;
  const auto* device = std::get_if<VirtualDevice>(&port.device);
  return device != nullptr && device->is_af_packet() ? device->argument("iface") : "";
}

std::vector<std::uint16_t> vlans_on(PortId parent, const PortConfigs& ports) {
  std::vector<std::uint16_t> vlans;
  for (const PortConfig& port : ports) {
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    if (vlan != nullptr && vlan->parent == parent) vlans.push_back(vlan->id);
  }
  return vlans;
}

PortId bond_of(PortId member, std::span<const PortConfig> ports) {
  for (std::size_t id = 0; id < ports.size(); ++id) {
    const auto* bond = std::get_if<BondDevice>(&ports[id].device);
    if (bond != nullptr && std::ranges::count(bond->members, member) != 0) return id;
  }
  return no_port;
}

bool waits_for_link(PortId port, const PortConfigs& ports) {
  const auto* vlan = std::get_if<VlanDevice>(&ports[port].device);
  if (vlan != nullptr) return std::holds_alternative<BondDevice>(ports[vlan->parent].device);
  return std::holds_alternative<PciDevice>(ports[port].device) ||
         std::holds_alternative<BondDevice>(ports[port].device) || bond_of(port, ports) != no_port;
}

}  // namespace bobsled
