#include "bobsled/dataplane/ports/port_device.hpp"

#include <algorithm>

#include "bobsled/dataplane/devices/bond_device.hpp"
#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/dataplane/devices/memif_device.hpp"
#include "bobsled/dataplane/devices/packet_device.hpp"
#include "bobsled/dataplane/devices/pcap_device.hpp"
#include "bobsled/dataplane/devices/pci_device.hpp"
#include "bobsled/dataplane/devices/pci_diagnosis.hpp"
#include "bobsled/dataplane/devices/xdp_device.hpp"

namespace bobsled::detail {
namespace {

/// Returns a name for each thing that the device needs to itself.
std::vector<std::string> holdings_of(const Device::Request& request) {
  const PortConfig& port = request.port;
  std::vector<std::string> held = output_identities(port);
  if (const auto* device = std::get_if<VirtualDevice>(&port.device)) {
    held.push_back("device " + device_name_in(device->arguments));
    if (const std::string name = device->argument("iface"); !name.empty())
      held.push_back("interface " + name);
    if (device->arguments.starts_with("net_memif")) {
      const std::string id = device->argument("id");
      held.push_back("memif " + device->argument("role") + ' ' + (id.empty() ? "0" : id) + ' ' +
                     device->argument("socket"));
    }
  }
  if (const auto* pci = std::get_if<PciDevice>(&port.device))
    held.push_back("device " + full_pci_address(pci->address).value_or(device_name_in(pci->address)));
  if (const auto* xdp = std::get_if<XdpDevice>(&port.device)) held.push_back("interface " + xdp->interface);
  return held;
}

}  // namespace

std::size_t count_nics(const PortConfigs& ports) {
  return std::ranges::count_if(
      ports, [](const PortConfig& port) { return std::holds_alternative<PciDevice>(port.device); });
}

Device::Request request_for(const PortConfigs& ports, PortId id, std::size_t workers) {
  Device::Request request{ports[id], {}, workers, ports[id].mac || ports[id].has_host};
  const PortId bond = bond_of(id, ports);
  const PortId owner = bond != no_port ? bond : id;
  if (bond != no_port) {
    request.bond = {bond, std::get<BondDevice>(ports[bond].device).mode};
    request.port.mtu = ports[bond].mtu;
    request.port.has_host = ports[bond].has_host;
    request.promiscuous = true;
  }
  const auto add_mac = [&](const std::optional<Mac>& mac) {
    if (mac && mac != ports[id].mac && std::ranges::count(request.other_macs, *mac) == 0)
      request.other_macs.push_back(*mac);
  };
  add_mac(ports[owner].mac);
  for (const PortConfig& port : ports) {
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    if (vlan == nullptr || vlan->parent != owner) continue;
    request.promiscuous = true;
    request.vlans.push_back(vlan->id);
    add_mac(port.mac);
  }
  return request;
}

std::unique_ptr<Device> make_device(const Device::Request& request) {
  if (std::holds_alternative<PcapDevice>(request.port.device)) return make_pcap_device(request);
  if (std::holds_alternative<PciDevice>(request.port.device)) return make_pci_device(request);
  if (std::holds_alternative<XdpDevice>(request.port.device)) return make_xdp_device(request);
  if (std::holds_alternative<BondDevice>(request.port.device)) return std::make_unique<Bond>(request);
  const auto& device = std::get<VirtualDevice>(request.port.device);
  if (device.arguments.starts_with("net_memif")) return make_memif_device(request);
  // A device that the EAL's arguments describe is DPDK's own.
  if (device.is_af_packet() && !device.argument("iface").empty()) return make_packet_device(request);
  return std::make_unique<EthdevDevice>(request, device.arguments);
}

bool exclude_each_other(const Device::Request& left, const Device::Request& right) {
  const std::vector<std::string> held = holdings_of(left);
  return std::ranges::find_first_of(held, holdings_of(right)) != held.end();
}

}  // namespace bobsled::detail
