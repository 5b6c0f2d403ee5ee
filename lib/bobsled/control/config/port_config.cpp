#include "bobsled/control/config/port_config.hpp"

#include <fmt/core.h>

#include <cstring>

#include "bobsled/dataplane/ports/check_bond.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

using Value = const detail::YamlValue&;

std::string read_port_name(Value value) {
  std::string name = value.text();
  if (!name.empty() && !is_port_name(name)) {
    value.refuse(quote(name) + " cannot name a port: use at most 64 bytes, and no blank, quote, '\\' or '#'");
  }
  return name;
}

std::optional<PortId> port_named(const PortConfigs& ports, std::string_view name) {
  for (std::size_t id = 0; id < ports.size(); ++id) {
    if (ports[id].name == name) return id;
  }
  return std::nullopt;
}

PcapDevice read_pcap(Value pcap) {
  PcapDevice device;
  pcap.keys({
      {"rx", [&](Value value) { device.rx = value.path(); }},
      {"tx", [&](Value value) { device.tx = value.path(); }},
      {"loop", [&](Value value) { device.loop = value.flag(); }},
  });
  return device;
}

Mac read_port_mac(Value value) {
  const Mac mac = value.take(parse_mac(value.text()));
  if (mac.is_group()) value.refuse(to_string(mac) + " is a multicast address, which no port can have");
  return mac;
}

std::vector<InterfaceAddress> read_addresses(Value list) {
  std::vector<InterfaceAddress> addresses;
  for (Value item : list.items()) addresses.push_back(item.take(parse_interface_address(item.text())));
  return addresses;
}

/// Reads the `tap` key. `false` gives an empty name, which means no TAP. `true` gives no name, which means
/// the default.
std::optional<std::string> read_tap_name(Value value) {
  std::string name = value.text();
  for (const char* word : {"true", "yes", "on", "false", "no", "off"}) {
    if (is_keyword(name, word)) return value.flag() ? std::nullopt : std::optional<std::string>("");
  }
  if (name.size() > 15 || name.find_first_of("/:% \t\n") != std::string::npos) {
    value.refuse(quote(name) +
                 " cannot name an interface: use at most 15 bytes, and no blank, '/', ':' or '%'");
  }
  return name;
}

ReversePath read_reverse_path(Value value) {
  const std::string text = value.text();
  if (is_keyword(text, "strict")) return ReversePath::strict;
  if (is_keyword(text, "loose")) return ReversePath::loose;
  if (!is_keyword(text, "off")) value.refuse("'reverse_path' is off, loose or strict, not " + quote(text));
  return ReversePath::off;
}

PortId read_earlier_port(Value value, const PortConfigs& ports) {
  const auto id = port_named(ports, value.text());
  if (!id) value.refuse("no port before this one is named " + quote(value.text()));
  return *id;
}

BondDevice read_bond(Value list, const PortConfigs& ports) {
  BondDevice bond;
  for (Value item : list.items()) bond.members.push_back(read_earlier_port(item, ports));
  return bond;
}

BondMode read_bond_mode(Value value) {
  const std::string text = value.text();
  if (is_keyword(text, "lacp")) return BondMode::lacp;
  if (!is_keyword(text, "active-backup")) value.refuse("'mode' is lacp or active-backup, not " + quote(text));
  return BondMode::active_backup;
}

}  // namespace

bool is_port_name(std::string_view name) {
  const auto is_barred = [](unsigned char c) { return c <= ' ' || c == 0x7f || std::strchr("\"'\\#", c); };
  return !name.empty() && name.size() <= 64 && std::ranges::none_of(name, is_barred);
}

void read_port(Value item, PortConfigs& ports) {
  PortConfig port;
  VlanDevice vlan;
  std::optional<BondMode> mode;
  unsigned devices = 0;
  const auto set_device = [&](auto device) {
    port.device = std::move(device);
    ++devices;
  };
  item.keys({
      {"name", [&](Value value) { port.name = read_port_name(value); }},
      {"pcap", [&](Value value) { set_device(read_pcap(value)); }},
      {"xdp", [&](Value value) { set_device(XdpDevice{value.text()}); }},
      {"pci", [&](Value value) { set_device(PciDevice{value.text()}); }},
      {"vdev", [&](Value value) { set_device(VirtualDevice{value.text()}); }},
      {"bond", [&](Value value) { set_device(read_bond(value, ports)); }},
      {"mode", [&](Value value) { mode = read_bond_mode(value); }},
      {"parent", [&](Value value) { vlan.parent = read_earlier_port(value, ports); }},
      {"vlan", [&](Value value) { vlan.id = value.number(1, max_vlan_id); }},
      {"mac", [&](Value value) { port.mac = read_port_mac(value); }},
      {"addresses", [&](Value value) { port.addresses = read_addresses(value); }},
      {"mtu", [&](Value value) { port.mtu = value.number(min_mtu, max_mtu); }},
      {"tap", [&](Value value) { port.tap = read_tap_name(value); }},
      {"reverse_path", [&](Value value) { port.reverse_path = read_reverse_path(value); }},
      {"queues", [&](Value value) { port.queues = value.number(1, max_queues); }},
  });
  if (port.name.empty()) item.refuse("a port needs a 'name'");
  if (port_named(ports, port.name)) item.refuse("there is already a port named " + quote(port.name));
  if ((vlan.id != 0) != (vlan.parent != no_port)) item.refuse("'parent' and 'vlan' go together");
  if (vlan.id != 0) set_device(vlan);
  if (devices != 1)
    item.refuse(quote(port.name) + " needs exactly one of pcap, xdp, pci, vdev, bond and vlan");
  auto* bond = std::get_if<BondDevice>(&port.device);
  if ((bond != nullptr) != mode.has_value())
    item.refuse("'bond' and 'mode' go together, and the mode is lacp or active-backup");
  item.take(check_bonding(port, ports));
  if (bond != nullptr && mode) {
    bond->mode = *mode;
    for (const PortId member : bond->members)
      ports[member].queues = std::max(ports[member].queues, port.queues);
  }
  if (port.tap && std::holds_alternative<XdpDevice>(port.device)) {
    item.refuse("an xdp port takes no 'tap': Linux has its interface already");
  }
  if (ports.size() == max_ports) item.refuse(fmt::format("the limit is {} ports", max_ports));
  ports.push_back(std::move(port));
}

std::string describe_device(const PortConfig& port, const PortConfigs& ports) {
  if (const auto* pcap = std::get_if<PcapDevice>(&port.device)) {
    return "pcap" + (pcap->rx.empty() ? "" : " rx " + pcap->rx) +
           (pcap->tx.empty() ? "" : " tx " + pcap->tx) + (pcap->loop ? " loop" : "");
  }
  if (const auto* device = std::get_if<VirtualDevice>(&port.device)) return "vdev " + device->arguments;
  if (const auto* pci = std::get_if<PciDevice>(&port.device)) return "pci " + pci->address;
  if (const auto* xdp = std::get_if<XdpDevice>(&port.device)) return "xdp " + xdp->interface;
  if (const auto* bond = std::get_if<BondDevice>(&port.device)) {
    std::string text = bond->mode == BondMode::lacp ? "lacp bond of" : "active-backup bond of";
    for (const PortId member : bond->members) text += ' ' + ports[member].name;
    return text;
  }
  const auto& vlan = std::get<VlanDevice>(port.device);
  return fmt::format("vlan {} on {}", vlan.id, ports[vlan.parent].name);
}

}  // namespace bobsled
