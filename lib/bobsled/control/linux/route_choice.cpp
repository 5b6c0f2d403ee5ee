#include "bobsled/control/linux/route_choice.hpp"

#include <algorithm>

#include "bobsled/dataplane/config.hpp"

namespace bobsled::kernel {
namespace {

bool is_dead(const Path& path) { return path.dead; }

/// Gathers the paths of all the siblings. Linux uses even those that have expired, while one has not.
std::vector<Path> paths_of_siblings(const RouteList& list, RouteKind kind) {
  std::vector<Path> paths;
  for (const Target& each : list) {
    if (each.is_sibling && each.kind == kind) paths.push_back(each.paths[0]);
  }
  // Notifications and dumps list siblings in different orders, and that is no change of the route.
  std::ranges::sort(paths);
  return paths;
}

}  // namespace

Target RouteChooser::expand(const Target& target) const {
  const auto object = objects.find(target.object);
  if (object == objects.end()) return target;
  const auto& group = object->second.nexthop.members;
  Target expanded = target;
  for (const auto [id, weight] : group.empty() ? std::vector{Nexthop::Member{target.object}} : group) {
    const auto member = objects.find(id);
    if (member == objects.end()) continue;
    const Nexthop& nexthop = member->second.nexthop;
    if (nexthop.kind != RouteKind::forward) return {nexthop.kind};
    expanded.paths.emplace_back(nexthop.path).weight = weight;
  }
  return expanded;
}

std::optional<KernelRoute> RouteChooser::choose(const IpRange& destination, const RouteList& list,
                                                bool own_only) const {
  const bool is_default = destination == InterfaceAddress{{destination.family}}.subnet();
  const auto is_usable = [&](const Path& path) {
    return !path.dead && !path.encapsulates && interfaces.on_ports.contains(path.index);
  };
  const Target* chosen = nullptr;
  Target target;
  for (const Target& each : list) {
    if (each.has_expired || (own_only && !is_own(destination, each))) continue;
    if (chosen != nullptr && each.preference <= chosen->preference) continue;
    Target expanded = expand(each);
    const bool has_paths = each.object != 0 ? expanded.kind == RouteKind::forward : !each.paths.empty();
    if (has_paths && std::ranges::all_of(expanded.paths, is_dead)) continue;
    // A default route that bobsled cannot follow most often belongs to a management interface. It covers
    // nothing that could leak by another route, so the next one serves.
    if (is_default && expanded.kind == RouteKind::forward &&
        std::ranges::none_of(each.is_sibling ? paths_of_siblings(list, each.kind) : expanded.paths,
                             is_usable))
      continue;
    chosen = &each;
    target = std::move(expanded);
  }
  if (chosen == nullptr || target.kind == RouteKind::next_table) return std::nullopt;
  if (is_connected(destination, *chosen) && !is_usable(chosen->paths[0])) {
    const auto on_a_port = std::ranges::find_if(list, [&](const Target& each) {
      return !each.has_expired && is_connected(destination, each) && is_usable(each.paths[0]);
    });
    if (on_a_port != list.end()) target = *(chosen = &*on_a_port);
  }

  const bool own = is_own(destination, *chosen);
  KernelRoute mirrored{.route = {destination}, .origin = own ? Origin::standby : Origin::kernel};
  Action& action = mirrored.route.action;
  if (leads_to_host(target)) {
    mirrored.origin = Origin::connected;
    mirrored.to_host = target.kind == RouteKind::local ? HopKind::local : HopKind::broadcast;
    if (!target.paths.empty()) mirrored.port = interfaces.port_of(target.paths[0].index);
    return mirrored;
  }
  if (target.kind == RouteKind::blackhole) action.type = RouteType::blackhole;
  if (target.kind == RouteKind::prohibit) action.type = RouteType::prohibit;
  if (target.kind == RouteKind::unreachable) action.type = RouteType::unreachable;
  if (action.type != RouteType::unicast) return mirrored;

  // Only the first sibling's MTU is kept current, since a dump shows no other.
  if (target.is_sibling) target.mtu = std::ranges::find(list, true, &Target::is_sibling)->mtu;
  const std::uint16_t route_mtu =
      target.mtu != 0 ? std::clamp<std::uint32_t>(target.mtu, min_mtu, UINT16_MAX) : UINT16_MAX;
  std::vector<std::uint16_t>& mtus = mirrored.details.mtus;
  for (const Path& path : target.is_sibling ? paths_of_siblings(list, target.kind) : target.paths) {
    if (!is_usable(path)) continue;
    const auto [port, interface_mtu] = interfaces.on_ports.at(path.index);
    action.hops.push_back(
        {path.gateway, fib.port(port).name, static_cast<std::uint16_t>(std::min(path.weight, max_weight))});
    if (const std::uint16_t mtu = std::min(route_mtu, interface_mtu); mtu != UINT16_MAX) {
      mtus.resize(action.hops.size(), UINT16_MAX);
      mtus.back() = mtu;
    }
    if (own && interfaces.ports_up.contains(port)) mirrored.origin = Origin::connected;
  }
  mirrored.details.source = target.source;
  // bobsled cannot go where this route leads, and its packets must not take a covering route instead.
  if (action.hops.empty()) action.type = RouteType::unreachable;
  return mirrored;
}

}  // namespace bobsled::kernel
