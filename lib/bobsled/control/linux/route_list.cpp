#include "bobsled/control/linux/route_list.hpp"

#include <algorithm>

namespace bobsled::kernel {
namespace {

/// A route keeps its identity while its paths die and return. Two IPv6 routes with the same path are twins,
/// which only a replacement can make.
bool same_route(const Target& a, const Target& b) {
  const auto ends = [](const Path& path) { return std::tie(path.gateway, path.index, path.encapsulates); };
  return a.kind == b.kind && a.object == b.object && a.variant == b.variant &&
         std::ranges::equal(a.paths, b.paths, {}, ends, ends);
}

auto find(auto& list, const Target& wanted) {
  return std::ranges::find_if(list, [&](const Target& target) { return same_route(target, wanted); });
}

std::ptrdiff_t count(std::span<const Target> list, const Target& wanted) {
  return std::ranges::count_if(list, [&](const Target& target) { return same_route(target, wanted); });
}

RouteList parts_of(const Route& route) {
  if (route.prefix.address.family == Family::ipv4 || route.target.paths.size() < 2) return {route.target};
  RouteList parts(route.target.paths.size(), route.target);
  for (std::size_t at = 0; at < parts.size(); ++at) parts[at].paths = {route.target.paths[at]};
  return parts;
}

/// A message about several siblings has the attributes of the first only. Those that have lifetimes are taken
/// to end together. If the first turns out to have one, they all have: a lifetime that ends during a dump
/// reads as none.
void update(Target& known, const Target& part, bool is_first, bool reveals_lifetime) {
  if (is_first) {
    known = part;
  } else {
    known.paths = part.paths;
    known.is_sibling = true;
    known.has_lifetime |= reveals_lifetime;
    known.has_expired = known.has_lifetime && part.has_expired;
  }
}

/// IPv4 replaces the first route. IPv6 prefers one of the same sort, and takes its siblings with it.
void replace(RouteList& list, const Target& first_part) {
  auto place = std::ranges::find(list, first_part.is_sibling, &Target::is_sibling);
  if (place == list.end()) place = list.begin();
  if (place->is_sibling)
    list.erase(std::ranges::remove(place + 1, list.end(), true, &Target::is_sibling).begin(), list.end());
  *place = first_part;
}

bool has_route_between_siblings(const RouteList& list) {
  const auto first = std::ranges::find(list, true, &Target::is_sibling);
  return !std::ranges::is_partitioned(first, list.end(), &Target::is_sibling);
}

}  // namespace

bool is_ambiguous(const RouteList& list, const Route& route, bool gone) {
  if (route.prefix.address.family == Family::ipv4 || list.size() < 2) return false;
  const bool replaces = !gone && route.mode == InsertMode::replace;
  if (replaces && route.is_advertised) return true;
  // No dump can vouch for a route between siblings, until they change.
  if ((gone || replaces) && has_route_between_siblings(list)) return true;
  // Linux changes a route's MTU without notice, and a dump shows only the first sibling's.
  if (gone && std::ranges::any_of(list, [](const Target& each) { return each.is_sibling && each.mtu != 0; }))
    return true;
  // Siblings are replaced as one. So a daemon's change of an ECMP route costs no dump.
  if (std::ranges::all_of(list, &Target::is_sibling)) return false;
  return std::ranges::any_of(parts_of(route),
                             [&](const Target& part) { return count(list, part) > (replaces ? 0 : 1); });
}

void edit(RouteList& list, const Route& route, bool gone) {
  const RouteList parts = parts_of(route);
  if (!gone && route.mode == InsertMode::exclusive) list.clear();
  // The kernel calls it a replacement when an advertisement changes a route's preference, or when a route's
  // nexthop object changes.
  const bool is_in_place = (route.is_advertised || route.target.object != 0) && parts.size() == 1 &&
                           find(list, parts[0]) != list.end();
  if (!gone && route.mode == InsertMode::replace && !list.empty() && !is_in_place) replace(list, parts[0]);
  const bool goes_first = route.mode == InsertMode::prepend && route.prefix.address.family == Family::ipv4;
  const auto first = find(list, parts[0]);
  const bool reveals_lifetime = first != list.end() && !first->has_lifetime && parts[0].has_lifetime;
  for (const Target& part : parts) {
    const auto place = find(list, part);
    if (place == list.end()) {
      if (!gone) list.insert(goes_first ? list.begin() : place, part);
    } else if (gone) {
      list.erase(place);
    } else {
      update(*place, part, &part == parts.data(), reveals_lifetime);
    }
  }
}

void DumpedList::append(const Route& route) {
  const RouteList parts = parts_of(route);
  if (route.prefix.address.family == Family::ipv4 || parts.size() > 1) {
    if (parts.size() > 1) put_back_between(parts);
    return edit(list_, route, false);
  }
  // Any other route that is in the list already has a twin.
  const auto place =
      std::ranges::find_if(put_back_, [&](std::size_t at) { return same_route(list_[at], parts[0]); });
  if (place == put_back_.end()) return list_.push_back(parts[0]);
  list_[*place] = parts[0];
  put_back_.erase(place);
}

// A dump lists IPv6 siblings as one route, and may skip the other routes that lie between them. As long as
// the siblings are those that were known, so are the routes between.
void DumpedList::put_back_between(const RouteList& siblings) {
  const auto place_of = [&](const Target& part) { return find(before_, part); };
  if (std::ranges::count(siblings, before_.end(), place_of) != 0) return;
  const auto [first, last] = std::ranges::minmax(siblings, {}, place_of);
  for (auto each = place_of(first); each <= place_of(last); ++each) {
    const bool is_there = !each->is_sibling || find(siblings, *each) != siblings.end();
    if (!is_there || count(list_, *each) >= count(std::span(before_.begin(), each + 1), *each)) continue;
    if (!each->is_sibling) put_back_.push_back(list_.size());
    list_.push_back(*each);
  }
}

}  // namespace bobsled::kernel
