#include "bobsled/dataplane/ports/check_bond.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

/// Says why the port cannot be a member of the bond, or returns an empty text.
std::string_view objection_to(const PortConfig& member, const PortConfig& bond) {
  const auto* virtual_device = std::get_if<VirtualDevice>(&member.device);
  if (std::holds_alternative<XdpDevice>(member.device))
    return "is an xdp port, whose interface Linux answers on: make the bond in Linux, and put an xdp port on "
           "that";
  if (std::holds_alternative<VlanDevice>(member.device))
    return "is a sub-interface: bond the parents, and put the sub-interface on the bond";
  if (std::holds_alternative<PcapDevice>(member.device))
    return "is a pcap port, which has no link and no partner";
  if (std::holds_alternative<BondDevice>(member.device) ||
      (virtual_device != nullptr && virtual_device->arguments.starts_with("net_bond")))
    return "is a bond itself";
  if (!member.addresses.empty()) return "has 'addresses', which belong on the bond";
  if (member.tap && !member.tap->empty()) return "has a 'tap', which belongs on the bond";
  if (member.reverse_path != ReversePath::off) return "has a 'reverse_path', which belongs on the bond";
  if (member.mtu && member.mtu != bond.mtu)
    return "has an 'mtu' of its own: set it on the bond, which passes it on";
  return "";
}

Result<> check_member(PortId id, const PortConfig& bond, std::span<const PortConfig> earlier) {
  if (id >= earlier.size()) return fail("its members must come before it");
  const auto refuse = [&](std::string_view cause) {
    return fail(fmt::format("the member {} {}", quote(earlier[id].name), cause));
  };
  if (std::ranges::count(std::get<BondDevice>(bond.device).members, id) > 1) return refuse("is named twice");
  if (const PortId other = bond_of(id, earlier); other != no_port)
    return refuse("belongs to the bond " + quote(earlier[other].name) + " already");
  if (const auto objection = objection_to(earlier[id], bond); !objection.empty()) return refuse(objection);
  for (const PortConfig& port : earlier) {
    if (const auto* vlan = std::get_if<VlanDevice>(&port.device); vlan != nullptr && vlan->parent == id)
      return refuse("has the sub-interface " + quote(port.name) + ", which belongs on the bond");
  }
  return {};
}

}  // namespace

Result<> check_bonding(const PortConfig& port, std::span<const PortConfig> earlier) {
  if (const auto* vlan = std::get_if<VlanDevice>(&port.device)) {
    const PortId bond = bond_of(vlan->parent, earlier);
    if (bond == no_port) return {};
    return fail(fmt::format("the parent {} is a member of the bond {}: put the sub-interface on the bond",
                            quote(earlier[vlan->parent].name), quote(earlier[bond].name)));
  }
  const auto* bond = std::get_if<BondDevice>(&port.device);
  if (bond == nullptr) return {};
  if (bond->members.empty() || bond->members.size() > max_bond_members)
    return fail(fmt::format("a bond has from 1 to {} members", max_bond_members));
  for (const PortId id : bond->members) {
    if (auto fit = check_member(id, port, earlier); !fit) return fit;
  }
  return {};
}

}  // namespace bobsled
