#include "bobsled/control/linux/route_sync.hpp"

#include <algorithm>
#include <set>

#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

constexpr std::size_t routes_per_sweep = 2048;

/// Whether an IPv6 route shares the load with the others of its prefix and metric that are like it.
bool is_sibling(const Target& target) { return target.paths.size() == 1 && target.paths[0].gateway; }

/// A route keeps its identity while its paths die and return.
bool same_route(const Target& a, const Target& b) {
  const auto ends = [](const Path& path) { return std::tie(path.gateway, path.index); };
  return a.kind == b.kind && a.object == b.object && a.variant == b.variant &&
         std::ranges::equal(a.paths, b.paths, {}, ends, ends);
}

std::vector<Target> split_ipv6(const Route& route) {
  if (route.prefix.address.family == Family::ipv4 || route.target.paths.size() < 2) return {route.target};
  std::vector<Target> parts;
  parts.reserve(route.target.paths.size());
  for (const Path& path : route.target.paths) parts.push_back({route.target.kind, 0, {path}});
  return parts;
}

/// Does to a list of routes what the kernel did to its own. Doing it twice changes nothing more.
void edit(std::vector<Target>& targets, const Route& route, bool gone) {
  const bool is_ipv6 = route.prefix.address.family == Family::ipv6;
  const std::vector<Target> parts = split_ipv6(route);
  auto place = targets.end();
  if (!gone && route.mode == InsertMode::exclusive) targets.clear();
  if (!gone && route.mode == InsertMode::replace && !targets.empty()) {
    // IPv4 replaces the first route. IPv6 prefers one of the same sort, and takes its siblings with it.
    const auto is_alike = [&](const Target& target) { return is_sibling(target) == is_sibling(parts[0]); };
    place = is_ipv6 ? std::ranges::find_if(targets, is_alike) : targets.begin();
    if (place == targets.end()) place = targets.begin();
    if (is_ipv6 && is_sibling(*place))
      targets.erase(std::remove_if(place + 1, targets.end(), is_sibling), targets.end());
    *place = parts[0];
  }
  for (const Target& part : parts) {
    place = std::ranges::find_if(targets, [&](const Target& target) { return same_route(target, part); });
    if (place == targets.end()) {
      if (!gone)
        targets.insert(route.mode == InsertMode::prepend && !is_ipv6 ? targets.begin() : place, part);
    } else if (gone) {
      targets.erase(place);
    } else {
      *place = part;
    }
  }
}

}  // namespace

IpRange RouteSync::Identity::destination() const {
  return InterfaceAddress{{family, Ipv6{address[0]} << 64 | address[1]}, length}.subnet();
}

void RouteSync::take(const Message& message, Pass pass) {
  if (const auto* route = std::get_if<Route>(&message.subject)) take_route(*route, message.gone, pass);
  if (const auto* nexthop = std::get_if<Nexthop>(&message.subject))
    take_nexthop(*nexthop, message.gone, pass);
}

void RouteSync::take_route(const Route& route, bool gone, Pass pass) {
  const auto [family, bits] = route.prefix.address;
  const Identity identity{{static_cast<std::uint64_t>(bits >> 64), static_cast<std::uint64_t>(bits)},
                          route.metric,
                          static_cast<std::uint8_t>(route.prefix.length),
                          family};
  const auto old = routes_.find(identity);
  const bool known = old != routes_.end();
  if (!gone && route.target.object != 0 && !objects_.contains(route.target.object)) {
    // The route's nexthop object is newer than this dump's list of objects. Notifications of both will
    // follow, and the old route serves until then.
    if (known) old->second.seen = pass;
    return;
  }
  // What an earlier pass saw gives way to what this one sees.
  Targets targets = known && (gone || old->second.seen == pass) ? old->second.targets->first : Targets{};
  edit(targets, route, gone);
  if (targets.empty()) {
    if (known) forget(old);
    return;
  }
  const auto shared = shared_.try_emplace(std::move(targets), 0).first;
  ++shared->second;
  // A resync finds nearly every route as it was.
  const bool unchanged = known && old->second.targets == shared && !old->second.refused;
  if (known) unshare(old->second.targets);
  routes_.insert_or_assign(identity, Entry{shared, pass, !unchanged && !install(identity, shared->first)});
}

void RouteSync::take_nexthop(const Nexthop& nexthop, bool gone, Pass pass) {
  const auto old = objects_.find(nexthop.id);
  if (gone || old == objects_.end() || old->second.nexthop != nexthop) changed_objects_.push_back(nexthop.id);
  if (!gone) {
    objects_.insert_or_assign(nexthop.id, Object{nexthop, pass});
  } else if (old != objects_.end()) {
    objects_.erase(old);
    // The kernel drops the object's routes without a word.
    const auto uses_it = [&](const auto& each) {
      return std::ranges::count(each.first, nexthop.id, &Target::object);
    };
    if (std::ranges::any_of(shared_, uses_it)) resync_();
  }
}

void RouteSync::move_port(const std::string& port, IfIndex to) {
  std::erase_if(ports_, [&](const auto& each) { return each.second == port; });
  ports_.insert_or_assign(to, port);
  std::set<const Targets*> affected;
  for (const auto& [targets, users] : shared_) {
    for (const Target& target : targets) {
      if (std::ranges::count(expand(target).paths, to, &Path::index) != 0) affected.insert(&targets);
    }
  }
  if (affected.empty()) return;
  // A dump installs a refused route again, even if it has not changed.
  for (auto& [identity, entry] : routes_) entry.refused |= affected.contains(&entry.targets->first);
}

RouteSync::Routes::iterator RouteSync::forget(Routes::iterator route) {
  install(route->first, {});
  unshare(route->second.targets);
  return routes_.erase(route);
}

void RouteSync::unshare(Shared::iterator targets) {
  if (--targets->second == 0) shared_.erase(targets);
}

bool RouteSync::sweep(Pass pass) {
  auto route = routes_.lower_bound(sweep_from_);
  for (std::size_t count = 0; count < routes_per_sweep && route != routes_.end(); ++count) {
    route = route->second.seen < pass ? forget(route) : std::next(route);
  }
  const bool more = route != routes_.end();
  sweep_from_ = more ? route->first : Identity{};
  if (!more) std::erase_if(objects_, [&](const auto& object) { return object.second.seen < pass; });
  return more;
}

void RouteSync::settle() {
  if (changed_objects_.empty()) return;
  std::set<std::uint32_t> changed(changed_objects_.begin(), changed_objects_.end());
  changed_objects_.clear();
  for (const auto& [id, object] : objects_) {
    for (const Nexthop::Member& member : object.nexthop.members) {
      if (changed.contains(member.id)) changed.insert(id);
    }
  }
  const auto is_affected = [&](const Targets& targets) {
    return std::ranges::any_of(targets,
                               [&](const Target& target) { return changed.contains(target.object); });
  };
  if (std::ranges::none_of(shared_, is_affected, &Shared::value_type::first)) return;
  for (auto& [identity, entry] : routes_) {
    if (is_affected(entry.targets->first)) entry.refused = !install(identity, entry.targets->first);
  }
}

/// Replaces a nexthop object by its paths. An object that is gone has no paths.
Target RouteSync::expand(const Target& target) const {
  const auto object = objects_.find(target.object);
  if (object == objects_.end()) return target;
  const auto& group = object->second.nexthop.members;
  Target expanded;
  for (const auto [id, weight] : group.empty() ? std::vector{Nexthop::Member{target.object}} : group) {
    const auto member = objects_.find(id);
    if (member == objects_.end()) continue;
    const Nexthop& nexthop = member->second.nexthop;
    if (nexthop.kind != RouteKind::forward) return {nexthop.kind};
    expanded.paths.push_back({nexthop.path.gateway, nexthop.path.index, weight});
  }
  return expanded;
}

/// Returns the action of the first route that has a live path, which is the route that the kernel uses.
std::optional<Action> RouteSync::action_of(const Identity& identity, const Targets& targets) const {
  for (const Target& first : targets) {
    Target target = expand(first);
    if (target.kind == RouteKind::blackhole) return Action{RouteType::blackhole};
    if (target.kind == RouteKind::prohibit) return Action{RouteType::prohibit};
    if (target.kind == RouteKind::unreachable) return Action{RouteType::unreachable};
    if (identity.family == Family::ipv6 && is_sibling(first)) {
      target.paths.clear();
      for (const Target& other : targets) {
        if (is_sibling(other) && other.kind == first.kind) target.paths.push_back(other.paths[0]);
      }
      // Notifications and dumps list siblings in different orders, and flows must not move between them.
      std::ranges::sort(target.paths);
    }
    std::erase_if(target.paths, [](const Path& path) { return path.dead; });
    if (target.kind == RouteKind::forward && target.paths.empty()) continue;

    Action action;
    for (const Path& path : target.paths) {
      const auto port = ports_.find(path.index);
      if (target.kind != RouteKind::forward || port == ports_.end()) continue;
      action.hops.push_back(
          {path.gateway, port->second, static_cast<std::uint16_t>(std::min(path.weight, max_weight))});
    }
    if (!action.hops.empty()) return action;
    // bobsled cannot go where this route leads, and its packets must not take a covering route instead. A
    // default route has no covering route, and most often belongs to a management interface.
    if (identity.length == 0) return std::nullopt;
    return Action{RouteType::unreachable};
  }
  return std::nullopt;
}

/// Puts the route into the RIB, and returns whether the RIB took it.
bool RouteSync::install(const Identity& identity, const Targets& targets) {
  auto action = action_of(identity, targets);
  RouteChange change{action ? Verb::replace : Verb::del,
                     {identity.destination(), std::move(action).value_or(Action{}), identity.metric}};
  const auto applied = rib_.apply(change, Origin::kernel);
  if (applied) return true;
  ++refused_;
  if (std::exchange(last_refusal_, applied.error().message) != applied.error().message) {
    warn_("the kernel's route " + to_string(change.route.destination) + " is left out: " + last_refusal_);
  }
  // The older route, which the refused one replaced in the kernel, must not live on in the RIB.
  if (change.verb != Verb::del) install(identity, {});
  return false;
}

}  // namespace bobsled::kernel
