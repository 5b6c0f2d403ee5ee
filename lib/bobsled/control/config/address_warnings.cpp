#include "bobsled/control/config/address_warnings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "bobsled/fib/port_state.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

/// Masks shorter than /8 are rare, and are the addresses of real networks too.
bool is_netmask(const IpAddress& address) {
  const auto bits = address.as<Ipv4>();
  return address.family == Family::ipv4 && bits >> 24 == 0xff && std::has_single_bit(~bits + 1);
}

/// This is the inverse mask of Cisco's access lists, such as 0.0.0.255.
bool is_wildcard_mask(const IpAddress& address) {
  return address.family == Family::ipv4 && is_netmask(IpAddress::of<Ipv4>(~address.as<Ipv4>()));
}

}  // namespace

std::vector<std::string> shared_address_warnings(const std::vector<PortConfig>& ports) {
  std::vector<std::string> warnings;
  std::map<IpAddress, const PortConfig*> addresses;
  std::map<IpRange, const PortConfig*, std::less<>> subnets;
  for (const PortConfig& port : ports) {
    for (const InterfaceAddress& own : port.addresses) {
      if (detail::is_link_local(own.address)) continue;
      const PortConfig* with_address = addresses.emplace(own.address, &port).first->second;
      const PortConfig* with_subnet = subnets.emplace(own.subnet(), &port).first->second;
      const auto warn = [&](const std::string& what, const PortConfig* first) {
        warnings.push_back(
            fmt::format("{} is on both port {} and port {}", what, quote(first->name), quote(port.name)));
      };
      if (with_address != &port) {
        warn("the address " + to_string(own.address), with_address);
      } else if (with_subnet != &port) {
        warn("the subnet " + to_string(own.subnet()), with_subnet);
      }
    }
  }
  return warnings;
}

GatewayWarnings::GatewayWarnings(const std::vector<PortConfig>& ports) : ports_(ports) {
  for (const PortConfig& port : ports) {
    for (const InterfaceAddress& own : port.addresses) {
      if (detail::is_link_local(own.address)) continue;
      reserved_[own.address] = "the router's own address on port " + quote(port.name);
      // Both addresses of a /31 are hosts (RFC 3021).
      if (own.address.family != Family::ipv4 || own.length > 30) continue;
      const Range<Ipv4> subnet = own.subnet().as<Ipv4>();
      reserved_.emplace(IpAddress::of(subnet.first), "the network address of port " + quote(port.name));
      reserved_.emplace(IpAddress::of(subnet.last), "the broadcast address of port " + quote(port.name));
    }
  }
}

std::optional<std::string> GatewayWarnings::fault_of(const IpAddress& gateway, const std::string& dev) const {
  if (const auto found = reserved_.find(gateway); found != reserved_.end()) return found->second;
  if (is_netmask(gateway)) return "a netmask";
  if (is_wildcard_mask(gateway)) return "a wildcard mask";
  if (!detail::is_link_local(gateway)) return std::nullopt;
  // A neighbour on one link may have the link-local address that the router has on another.
  const auto port = std::ranges::find(ports_, dev, &PortConfig::name);
  if (port == ports_.end() || std::ranges::count(port->addresses, gateway, &InterfaceAddress::address) == 0) {
    return std::nullopt;
  }
  return "the router's own address on port " + quote(dev);
}

std::vector<std::string> GatewayWarnings::about(const Change& change) {
  std::vector<std::string> warnings;
  const auto examine = [&](const std::optional<IpAddress>& gateway, const std::string& dev) {
    if (!gateway) return;
    if (const auto fault = fault_of(*gateway, dev); fault && warned_.insert(*gateway).second) {
      warnings.push_back(fmt::format("the gateway {} is {}", to_string(*gateway), *fault));
    }
  };
  if (const auto* route = std::get_if<RouteChange>(&change); route != nullptr && route->verb != Verb::del) {
    for (const NextHop& hop : route->route.action.hops) examine(hop.via, hop.dev);
  }
  if (const auto* rule = std::get_if<RuleChange>(&change); rule != nullptr && rule->verb != Verb::del) {
    examine(rule->rule.via, rule->rule.dev);
  }
  return warnings;
}

}  // namespace bobsled
