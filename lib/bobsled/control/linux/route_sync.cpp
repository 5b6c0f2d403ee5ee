#include "bobsled/control/linux/route_sync.hpp"

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t routes_per_sweep = 2048;
/// The routes that the kernel changes without notice are read again this often.
constexpr std::chrono::milliseconds recheck_period = 2s;
/// A route is read again this long after its lifetime has ended.
constexpr std::chrono::milliseconds expiry_margin = 30ms;

/// No packet from a link is looked up under the loopback's addresses or a multicast one.
bool is_never_looked_up(const InterfaceAddress& prefix) {
  const Ipv6 bits = prefix.address.bits;
  if (prefix.address.family == Family::ipv4) return prefix.length >= 8 && bits >> 24 == 127;
  return bits == 1 || bits >> 120 == 0xff;
}

bool is_one_object(const RouteList& list) { return list.size() == 1 && list.front().object != 0; }

template <class Set>
std::vector<typename Set::value_type> difference_of(const Set& a, const Set& b) {
  std::vector<typename Set::value_type> different;
  std::set_symmetric_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(different));
  return different;
}

}  // namespace

RouteSync::Identity RouteSync::Identity::of(const InterfaceAddress& prefix, std::uint32_t metric) {
  const Ipv6 bits = prefix.subnet().bits.first;
  return {prefix.address.family,
          static_cast<std::uint8_t>(prefix.length),
          metric,
          {static_cast<std::uint64_t>(bits >> 64), static_cast<std::uint64_t>(bits)}};
}

RouteSync::Identity RouteSync::Identity::before(const IpRange& prefix) {
  return with_family(prefix.family, [&]<Key K>(K) {
    const Range<K> range = prefix.as<K>();
    return of({IpAddress::of(range.first), common_length(range.first, range.last)}, 0);
  });
}

IpRange RouteSync::Identity::destination() const {
  return InterfaceAddress{{family, Ipv6{address[0]} << 64 | address[1]}, length}.subnet();
}

void RouteSync::take(const Message& message, Pass pass) {
  if (const auto* route = std::get_if<Route>(&message.subject); route != nullptr && is_wanted(*route))
    take_route(*route, message, pass);
  if (const auto* nexthop = std::get_if<Nexthop>(&message.subject))
    take_nexthop(*nexthop, message.gone, pass);
}

bool RouteSync::is_wanted(const Route& route) {
  if (route.table == RouteTable::last_resort && table_ == RouteTable::main && !own_only_ &&
      !std::exchange(has_met_last_resort_, true)) {
    warn_("the kernel's route " + to_string(route.prefix.subnet()) +
          " is in the table 'default', which is not followed");
  }
  if (route.table != table_ || (table_ == RouteTable::local && is_never_looked_up(route.prefix)))
    return false;
  if (route.is_selective && !own_only_ && !std::exchange(has_met_selective_, true)) {
    warn_("the kernel's route " + to_string(route.prefix.subnet()) +
          " is only for some sources or one TOS; such routes are not followed");
  }
  if (route.is_selective) return false;
  // A direct route may yet turn out to be a connected one, since addresses come through another feed.
  if (!own_only_ || is_direct(route.target) || leads_to_host(route.target)) return true;
  if (route.mode == InsertMode::replace && routes_.contains(Identity::of(route.prefix, route.metric)))
    observers_.resync();
  return false;
}

void RouteSync::take_route(const Route& route, const Message& message, Pass pass) {
  const bool gone = message.gone;
  if (!gone && (route.lifetime || route.is_advertised)) {
    last_mortal_ = pass;
    const bool ends_soon = route.lifetime && *route.lifetime > 0ms && *route.lifetime < recheck_period;
    observers_.recheck(ends_soon ? *route.lifetime + expiry_margin : recheck_period);
  }
  const Identity identity = Identity::of(route.prefix, route.metric);
  // A dump that failed has left only a part of its last list.
  if (dumped_ && dumped_->pass != pass) dumped_.reset();
  if (dumped_ && (dumped_->identity != identity || !message.is_dumped)) end_dumped();
  const auto entry = routes_.find(identity);
  const bool known = entry != routes_.end();
  if (!gone && route.target.object != 0 && !objects_.contains(route.target.object)) {
    // The route's nexthop object is newer than this dump's list of objects. Notifications of both will
    // follow, and the old route serves until then.
    if (known) entry->second.seen = pass;
    return;
  }

  // What an earlier pass saw gives way to what this one sees.
  const bool is_current = known && entry->second.seen == pass;
  const auto old_list_if = [&](bool wanted) {
    return known && wanted ? entry->second.list->first : RouteList{};
  };
  if (message.is_dumped && !gone && (dumped_ || !is_current)) {
    // A route that is first met just as its lifetime ends shows none.
    if (!known && identity.family == Family::ipv6) observers_.recheck(recheck_period);
    if (!dumped_) dumped_ = {identity, pass, DumpedList(old_list_if(true))};
    return dumped_->list.append(route);
  }
  RouteList list = old_list_if(gone || is_current);
  if (is_ambiguous(list, route, gone)) observers_.resync();
  edit(list, route, gone);
  set_list(identity, std::move(list), pass);
}

void RouteSync::end_dumped() {
  if (auto dumped = std::exchange(dumped_, std::nullopt))
    set_list(dumped->identity, std::move(dumped->list).take(), dumped->pass);
}

void RouteSync::set_list(const Identity& identity, RouteList list, Pass pass) {
  auto entry = routes_.find(identity);
  const bool known = entry != routes_.end();
  if (list.empty()) {
    if (known) forget(entry);
    return;
  }
  const auto shared = shared_.try_emplace(std::move(list), Users{++last_key_}).first;
  ++shared->second.routes;
  if (!known) entry = routes_.emplace(identity, Entry{shared}).first;
  Entry& state = entry->second;
  // A resync finds nearly every route as it was.
  const bool unchanged = known && state.list == shared && !state.is_due;
  if (!unchanged) bind(state, false);
  if (known) unshare(std::exchange(state.list, shared));
  state.seen = pass;
  if (!unchanged) install(entry);
}

void RouteSync::follow_all(bool all) {
  own_only_ = !all;
  for (auto& [identity, entry] : routes_) entry.is_due = true;
}

void RouteSync::take_nexthop(const Nexthop& nexthop, bool gone, Pass pass) {
  const auto old = objects_.find(nexthop.id);
  if (gone || old == objects_.end() || old->second.nexthop != nexthop) changed_objects_.push_back(nexthop.id);
  if (!gone) {
    objects_.insert_or_assign(nexthop.id, SeenNexthop{nexthop, pass});
  } else if (old != objects_.end()) {
    objects_.erase(old);
    // The kernel drops the object's routes without a word.
    const auto uses_it = [&](const auto& each) {
      return std::ranges::count(each.first, nexthop.id, &Target::object);
    };
    if (std::ranges::any_of(shared_, uses_it)) observers_.resync();
    strike_out(nexthop.id);
  }
}

/// Takes a deleted object's routes out of the lists that have siblings. No dump shows that a route between
/// those has gone, and it would come back to life with the next object of that id.
void RouteSync::strike_out(std::uint32_t object) {
  const auto is_affected = [&](const RouteList& list) {
    return std::ranges::count(list, object, &Target::object) != 0 &&
           std::ranges::any_of(list, &Target::is_sibling);
  };
  if (std::ranges::none_of(shared_, is_affected, &Shared::value_type::first)) return;
  // The siblings stay, so no route is forgotten on the way.
  for (const auto& [identity, entry] : routes_) {
    if (!is_affected(entry.list->first)) continue;
    RouteList list = entry.list->first;
    std::erase_if(list, [&](const Target& target) { return target.object == object; });
    set_list(identity, std::move(list), entry.seen);
  }
}

void RouteSync::set_interfaces(const Interfaces& interfaces) {
  if (interfaces == interfaces_) return;
  const Interfaces old = std::exchange(interfaces_, interfaces);
  const auto has_moved = [&](const Path& path) {
    const auto before = old.on_ports.find(path.index);
    const auto now = interfaces_.on_ports.find(path.index);
    if (before == old.on_ports.end() || now == interfaces_.on_ports.end())
      return (before == old.on_ports.end()) != (now == interfaces_.on_ports.end());
    return before->second != now->second;
  };
  if (old.on_ports != interfaces_.on_ports) {
    install_where(
        [&](const Target& target) { return std::ranges::any_of(chooser().expand(target).paths, has_moved); });
  }
  if (table_ == RouteTable::main) {
    for (const auto& [index, subnet] : difference_of(old.subnets, interfaces_.subnets))
      install_within(subnet, false);
    if (old.ports_up != interfaces_.ports_up) {
      for (const Identity& identity : std::vector(own_.begin(), own_.end())) install(routes_.find(identity));
    }
  }
  report_own_changes();
}

void RouteSync::hide(const std::vector<IpRange>& prefixes) {
  std::vector<IpRange> outermost;
  for (const IpRange& prefix : prefixes) {
    if (outermost.empty() || !outermost.back().contains({prefix.family, prefix.bits.first}))
      outermost.push_back(prefix);
  }
  if (outermost == hidden_) return;
  const std::vector<IpRange> old = std::exchange(hidden_, std::move(outermost));
  for (const IpRange& prefix : difference_of(old, hidden_)) install_within(prefix, true);
  report_own_changes();
}

std::vector<IpRange> RouteSync::own_prefixes(bool to_host_only) const {
  std::vector<IpRange> prefixes;
  for (const Identity& identity : own_) {
    const Entry& entry = routes_.at(identity);
    if (entry.installed && (!to_host_only || std::ranges::any_of(entry.list->first, leads_to_host)))
      prefixes.push_back(identity.destination());
  }
  return prefixes;
}

std::map<PortId, std::vector<IpRange>> RouteSync::subnets() const {
  std::map<PortId, std::vector<IpRange>> by_port;
  for (const Identity& identity : own_) {
    const IpRange subnet = identity.destination();
    for (const Target& target : routes_.at(identity).list->first) {
      if (!target.has_expired && chooser().is_connected(subnet, target))
        by_port[interfaces_.port_of(target.paths[0].index)].push_back(subnet);
    }
  }
  return by_port;
}

RouteSync::Routes::iterator RouteSync::forget(Routes::iterator route) {
  place(route, std::nullopt);
  own_changed_ |= own_.erase(route->first) != 0;
  unshare(route->second.list);
  return routes_.erase(route);
}

void RouteSync::unshare(Shared::iterator list) {
  if (--list->second.routes == 0) shared_.erase(list);
}

void RouteSync::bind(Entry& entry, bool is_bound) {
  std::size_t& bound = entry.list->second.bound;
  bound = bound + is_bound - std::exchange(entry.is_bound, is_bound);
}

std::vector<RouteSync::Routes::iterator> RouteSync::default_routes() {
  std::vector<Routes::iterator> found;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    const Identity first{family};
    for (auto route = routes_.lower_bound(first);
         route != routes_.end() && route->first.prefix() == first.prefix(); ++route)
      found.push_back(route);
  }
  return found;
}

/// Gives a list's shared hop what the list now comes to. Returns whether that is all that its routes need,
/// but for a default route, which is chosen by rules of its own.
bool RouteSync::move_hop(const RouteList& list, const Users& users) {
  std::size_t others = users.routes;
  for (const auto route : default_routes()) others -= &route->second.list->first == &list;
  if (users.bound != others || others == 0) return others == 0;
  // Any destination but the default gives the same choice.
  const auto moved = chooser().choose(IpRange{}, list, own_only_);
  return moved && moved->origin == Origin::kernel &&
         rib_.move_shared_hop(users.key, moved->route.action, moved->details);
}

bool RouteSync::sweep(Pass pass) {
  end_dumped();
  auto route = routes_.lower_bound(sweep_from_);
  for (std::size_t count = 0; count < routes_per_sweep && route != routes_.end(); ++count) {
    route = route->second.seen < pass ? forget(route) : std::next(route);
  }
  const bool more = route != routes_.end();
  sweep_from_ = more ? route->first : Identity{};
  if (more) return true;
  std::erase_if(objects_, [&](const auto& object) {
    if (object.second.seen < pass) changed_objects_.push_back(object.first);
    return object.second.seen < pass;
  });
  for (const std::uint32_t id : changed_objects_) {
    if (!objects_.contains(id)) strike_out(id);
  }
  // A lifetime that ends during a dump reads as none.
  if (last_mortal_ && *last_mortal_ + 1 == pass) observers_.recheck(expiry_margin);
  return false;
}

void RouteSync::settle() {
  if (!changed_objects_.empty()) {
    std::set<std::uint32_t> changed(changed_objects_.begin(), changed_objects_.end());
    changed_objects_.clear();
    for (const auto& [id, object] : objects_) {
      for (const Nexthop::Member& member : object.nexthop.members) {
        if (changed.contains(member.id)) changed.insert(id);
      }
    }
    install_where([&](const Target& target) { return changed.contains(target.object); });
  }
  report_own_changes();
}

void RouteSync::report_own_changes() {
  if (std::exchange(own_changed_, false)) observers_.own_changed();
}

void RouteSync::install_where(const std::function<bool(const Target&)>& is_affected) {
  std::set<const RouteList*> affected;
  for (const auto& [list, users] : shared_) {
    if (std::ranges::any_of(list, is_affected) && !(is_one_object(list) && move_hop(list, users)))
      affected.insert(&list);
  }
  for (const auto route : default_routes()) {
    if (std::ranges::any_of(route->second.list->first, is_affected)) install(route);
  }
  if (affected.empty()) return;
  for (auto route = routes_.begin(); route != routes_.end(); ++route) {
    if (route->first.length != 0 && affected.contains(&route->second.list->first)) install(route);
  }
}

void RouteSync::install_within(const IpRange& prefix, bool nested_too) {
  for (auto route = routes_.lower_bound(Identity::before(prefix)); route != routes_.end(); ++route) {
    const IpRange destination = route->first.destination();
    if (nested_too ? !prefix.contains({destination.family, destination.bits.first}) : destination != prefix)
      break;
    install(route);
  }
}

/// A route for the very prefix needs no hiding, since its origin loses.
bool RouteSync::is_hidden(const IpRange& destination) const {
  const auto after = std::lower_bound(hidden_.begin(), hidden_.end(), destination);
  return after != hidden_.begin() && std::prev(after)->contains({destination.family, destination.bits.first});
}

/// Whether the RIB has a route of the kernel's for the same prefix with a lower metric.
bool RouteSync::is_beaten(Routes::const_iterator route, bool is_subnet) const {
  for (auto other = route; other != routes_.begin();) {
    --other;
    if (other->first.prefix() != route->first.prefix()) break;
    if (other->second.installed && !(is_subnet && other->second.is_foreign)) return true;
  }
  return false;
}

void RouteSync::install(Routes::iterator route) {
  const IpRange destination = route->first.destination();
  const RouteList& list = route->second.list->first;
  const auto is_own = [&](const Target& target) { return chooser().is_own(destination, target); };
  if (table_ == RouteTable::local || std::ranges::any_of(list, is_own)) {
    own_.insert(route->first);
    own_changed_ = true;
  } else {
    own_changed_ |= own_.erase(route->first) != 0;
  }

  auto mirrored = is_hidden(destination) ? std::nullopt : chooser().choose(destination, list, own_only_);
  if (mirrored) {
    mirrored->route.metric = route->first.metric;
    if (table_ == RouteTable::local) mirrored->origin = Origin::local;
    if (mirrored->origin == Origin::connected && is_beaten(route, mirrored->to_host == HopKind::none))
      mirrored->origin = Origin::standby;
    const SharedHopKey key = route->second.list->second.key;
    if (mirrored->origin == Origin::kernel && is_one_object(list) && route->first.length != 0 &&
        rib_.can_share_hop(key)) {
      mirrored->shared = key;
      // The source belongs to the route, and outlasts a time in which the object leads nowhere.
      mirrored->details.source = list.front().source;
    }
  }
  place(route, std::move(mirrored));
}

/// Puts the route into the RIB in the place of what was there. The new goes in before the old goes out.
void RouteSync::place(Routes::iterator route, std::optional<KernelRoute> mirrored) {
  const IpRange destination = route->first.destination();
  Entry& entry = route->second;
  const auto check = [&](const Result<>& result) {
    if (result) return true;
    ++refused_;
    if (std::exchange(last_refusal_, result.error().message) != result.error().message)
      warn_("the kernel's route " + to_string(destination) + " is left out: " + last_refusal_);
    return false;
  };
  auto origin = mirrored ? std::optional(mirrored->origin) : std::nullopt;
  const bool is_foreign = origin == Origin::standby && mirrored->route.action.type == RouteType::unreachable;
  const bool is_shared = mirrored && mirrored->shared != 0;
  const bool refused = mirrored && !check(rib_.put_kernel_route(std::move(*mirrored)));
  entry.is_due = refused;
  bind(entry, is_shared && !refused);
  // The older route, which a refused one has replaced in the kernel, must not live on in the RIB.
  if (refused) origin.reset();
  const auto old = std::exchange(entry.installed, origin);
  if (old && old != origin) check(rib_.erase_kernel_route(destination, route->first.metric, *old));
  const bool was_foreign = std::exchange(entry.is_foreign, is_foreign);
  if (old.has_value() == origin.has_value() && was_foreign == is_foreign) return;

  // The own routes with higher metrics are now beaten, or may no longer be.
  for (auto next = std::next(route); next != routes_.end() && next->first.prefix() == route->first.prefix();
       ++next) {
    if (own_.contains(next->first)) install(next);
  }
}

}  // namespace bobsled::kernel
