#include "bobsled/rib/routes/routes.hpp"

#include <fmt/core.h>

#include "bobsled/net/address_space.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

template <Key K>
void move_to(RouteCursor& cursor, Range<K> destination, std::uint32_t metric, Origin origin) {
  std::tie(cursor.destination, cursor.metric, cursor.origin) =
      std::tuple(IpRange::of(destination), metric, origin);
}

template <Key K>
void end_family(RouteCursor& cursor) {
  move_to(cursor, Range<Ipv6>{0, max_key<Ipv6>}, 0, Origin::local);
  cursor.done = family_of<K> == (cursor.last ? cursor.last->family : Family::ipv6);
}

}  // namespace

Routes::Routes(Fib& fib, Hops& hops, const Notifier& notifier, bool (*may_grow)(), bool offline,
               bool multipath)
    : path_sets_(hops),
      ipv4_(*std::get<0>(fib.tables_), hops, path_sets_, {!offline, multipath}),
      ipv6_(*std::get<1>(fib.tables_), hops, path_sets_, {!offline, multipath}),
      hops_(hops),
      notifier_(notifier),
      may_grow_(may_grow),
      offline_(offline) {
  hops.resolve_with([this](const IpAddress& address) {
    return with_family(address.family, [&]<Key K>(K) { return family<K>().resolve(address.as<K>()); });
  });
}

template <Key K>
std::optional<RibRoute> Routes::describe(const typename PathStore<K>::Paths& paths) const {
  PathChoice choice;
  family<K>().paths().choose(paths, choice);
  if (choice.count == 0) return std::nullopt;
  RibRoute result{{IpRange::of(paths.begin()->destination())}, Origin::bgp, {}, choice.is_usable};
  NextHops& next = result.route.action.hops;
  for (const HopId hop : choice.shared()) next.push_back(hops_.action(hop).hops[0]);
  std::ranges::sort(next, {}, &NextHop::via);
  if (choice.backup != 0) result.backup = hops_.action(choice.backup).hops[0].via;
  return result;
}
template std::optional<RibRoute> Routes::describe<Ipv4>(const PathStore<Ipv4>::Paths&) const;
template std::optional<RibRoute> Routes::describe<Ipv6>(const PathStore<Ipv6>::Paths&) const;

template <Key K>
RibRoute Routes::describe(const StoredRoute<K>& stored) const {
  RibRoute result{{IpRange::of(stored.destination), hops_.action(stored.hop)}, stored.origin};
  result.hop = stored.hop;
  if (!is_listed(stored.origin)) {
    result.is_broadcast = hops_.is_broadcast(stored.hop);
    if (hops_.leads_to_host(stored.hop)) result.origin = Origin::local;
    return result;
  }
  if (stored.metric != 0) result.route.metric = stored.metric;
  if (stored.rank != default_rank(stored.destination)) result.route.rank = stored.rank;
  return result;
}

/// Visits the next `limit` fed and kernel routes at most, all of one family.
template <class Visit>
void Routes::walk_family(RouteCursor& cursor, std::size_t limit, Visit&& visit) const {
  with_family(cursor.destination.family, [&]<Key K>(K) {
    bool paused = false;
    family<K>().store().scan({cursor.destination.as<K>(), cursor.metric, cursor.origin},
                             [&](const auto& route) {
                               if (!is_listed(route.origin)) return true;
                               paused = limit-- == 0;
                               if (paused) {
                                 move_to(cursor, route.destination, route.metric, route.origin);
                               } else {
                                 visit(route);
                               }
                               return !paused;
                             });
    if (!paused) end_family<K>(cursor);
  });
}

/// As `walk_family`, but with each prefix's BGP route after its others.
template <Key K>
void Routes::walk_with_paths(RouteCursor& cursor, std::size_t& limit,
                             const std::function<void(const RibRoute&)>& visit) const {
  const PathStore<K>& store = family<K>().paths();
  auto path = cursor.skips_bgp ? store.end() : store.from(cursor.destination.as<K>());
  bool paused = false;
  const auto has_turn = [&](Range<K> destination, std::uint32_t metric, Origin origin) {
    paused = limit == 0;
    paused ? move_to(cursor, destination, metric, origin) : static_cast<void>(--limit);
    return !paused;
  };
  const auto is_past = [&](Range<K> destination) {
    return cursor.last && *cursor.last < IpRange::of(destination);
  };
  const auto visit_paths_before = [&](const Range<K>* end) {
    while (path != store.end() && !is_past(path->destination()) &&
           (end == nullptr || path->destination() < *end)) {
      if (!has_turn(path->destination(), UINT32_MAX, Origin::bgp)) return false;
      const auto paths = store.around(path);
      visit(*describe<K>(paths));
      path = paths.end();
    }
    return true;
  };
  family<K>().store().scan({cursor.destination.as<K>(), cursor.metric, cursor.origin},
                           [&](const auto& route) {
                             if (is_past(route.destination)) return false;
                             if (!is_listed(route.origin) && !cursor.takes_own) return true;
                             if (!visit_paths_before(&route.destination) ||
                                 !has_turn(route.destination, route.metric, route.origin))
                               return false;
                             visit(describe(route));
                             return true;
                           });
  if (!paused && visit_paths_before(nullptr)) end_family<K>(cursor);
}

/// Returns whether there was a route to withdraw.
template <Key K, class Wanted>
Result<bool> Routes::withdraw(Range<K> destination, Wanted&& wanted) {
  const auto gone = family<K>().erase(destination, wanted);
  if (!gone) return fail(gone.error());
  if (!*gone) return false;
  hops_.release((*gone)->hop);
  notifier_.tell([&](const ChangeObserver& observer) {
    if (is_listed((*gone)->origin)) observer(RouteChange{Verb::del, describe(**gone).route});
  });
  return true;
}

template <Key K>
Result<Applied> Routes::announce(const Route& route, Origin origin, Generation replace_before,
                                 const RouteDetails& details, SharedHopKey shared) {
  if (!may_grow_()) {
    return fail("out of memory: no route can be added until some are withdrawn" +
                under_address_space_limit());
  }
  auto hop = shared != 0 ? hops_.acquire_shared(shared, route.action, details)
                         : hops_.acquire(route.action, details);
  if (!hop) return fail(hop.error());
  const Range<K> destination = route.destination.as<K>();
  const StoredRoute<K> stored{destination,
                              route.metric.value_or(0),
                              origin,
                              hop->id(),
                              route.rank.value_or(default_rank(destination)),
                              generation_};
  const auto old = family<K>().put(stored, replace_before);
  if (!old) return fail(old.error());
  if (*old && (*old)->generation >= replace_before) {
    return fail(fmt::format("a route for {} with metric {} already exists; 'route replace' changes it",
                            to_string(route.destination), stored.metric));
  }
  hop->keep();
  if (*old) hops_.release((*old)->hop);
  notifier_.tell([&](const ChangeObserver& observer) {
    observer(RouteChange{*old ? Verb::replace : Verb::add, describe(stored).route});
  });
  return Applied{*old ? Outcome::replaced : Outcome::added,
                 offline_ ? std::nullopt : hops_.off_link(stored.hop)};
}

Result<Applied> Routes::apply(const RouteChange& change, Origin origin, Generation stale_before) {
  const Route& route = change.route;
  return with_family(route.destination.family, [&]<Key K>(K) -> Result<Applied> {
    if (change.verb != Verb::del) {
      return announce<K>(route, origin, change.verb == Verb::add ? stale_before : any_generation, {}, 0);
    }
    const auto gone = withdraw(route.destination.as<K>(), [&](const StoredRoute<K>& stored) {
      return stored.origin == origin && route.metric.value_or(stored.metric) == stored.metric &&
             route.rank.value_or(stored.rank) == stored.rank && hops_.matches(stored.hop, route.action);
    });
    return gone.map([](bool was) { return Applied{was ? Outcome::withdrawn : Outcome::absent}; });
  });
}

Result<Applied> Routes::put(const KernelRoute& mirrored) {
  const Route& route = mirrored.route;
  if (is_listed(mirrored.origin)) {
    return with_family(route.destination.family, [&]<Key K>(K) {
      return announce<K>(route, mirrored.origin, any_generation, mirrored.details, mirrored.shared);
    });
  }
  const auto hop = mirrored.to_host != HopKind::none
                       ? hops_.acquire({.dev = mirrored.port, .kind = mirrored.to_host, .is_own = true})
                       : hops_.acquire(route.action, mirrored.details);
  if (!hop) return fail(hop.error());
  return put_unlisted(route.destination, route.metric.value_or(0), mirrored.origin, hop->id(), any_generation)
      .map([](HopId old) { return Applied{old != 0 ? Outcome::replaced : Outcome::added}; });
}

Result<> Routes::move_shared(SharedHopKey key, const Action& action, const RouteDetails& details) {
  const auto hop = hops_.acquire_shared(key, action, details);
  if (!hop) return fail(hop.error());
  // The packets have moved by now. Only a monitor needs the routes to be found.
  notifier_.tell([&](const ChangeObserver& observer) {
    for (RouteCursor cursor; !cursor.done;) {
      walk_family(cursor, SIZE_MAX, [&](const auto& route) {
        if (route.hop == hop->id()) observer(RouteChange{Verb::replace, describe(route).route});
      });
    }
  });
  return {};
}

Result<Applied> Routes::apply(const RouteFlush& flush, Origin origin) {
  Sweep all{origin, any_generation, flush.via};
  // All the memory is taken before the first route goes.
  constexpr std::size_t slice = 4096;
  Stale stale;
  stale.reserve(slice);
  while (!all.cursor.done) {
    if (auto swept = sweep(all, slice, stale); !swept) return fail(swept.error());
  }
  return Applied{all.withdrawn != 0 ? Outcome::withdrawn : Outcome::absent};
}

Result<> Routes::sweep(Sweep& sweep, std::size_t limit) {
  Stale stale;
  return this->sweep(sweep, limit, stale);
}

Result<> Routes::sweep(Sweep& sweep, std::size_t limit, Stale& stale) {
  stale.clear();
  RouteCursor cursor = sweep.cursor;
  walk_family(cursor, limit, [&](const auto& route) {
    sweep.met += route.origin == sweep.origin;
    if (route.origin != sweep.origin || route.generation >= sweep.before) return;
    const NextHops& next = hops_.action(route.hop).hops;
    if (sweep.via && (next.size() != 1 || next[0].via != sweep.via)) return;
    stale.emplace_back(IpRange::of(route.destination), route.metric);
  });
  if (sweep.is_trial) {
    sweep.withdrawn += stale.size();
    sweep.cursor = cursor;
    return {};
  }
  // The routes are withdrawn backwards, so that a route in reserve goes before it could take over.
  for (auto route = stale.rbegin(); route != stale.rend(); ++route) {
    if (auto gone = withdraw_exactly(route->first, route->second, sweep.origin); !gone) return gone;
    ++sweep.withdrawn;
    ++swept_;
  }
  sweep.cursor = cursor;
  return {};
}

Result<> Routes::withdraw_exactly(const IpRange& destination, std::uint32_t metric, Origin origin) {
  return with_family(destination.family, [&]<Key K>(K) {
    const auto is_it = [&](const auto& route) { return route.metric == metric && route.origin == origin; };
    return withdraw(destination.as<K>(), is_it).map([](bool) {});
  });
}

/// Returns the hop of the route that was there, or 0. `replace_before` is as in `FamilyRoutes::put`.
Result<HopId> Routes::put_unlisted(const IpRange& range, std::uint32_t metric, Origin origin, HopId hop,
                                   Generation replace_before) {
  return with_family(range.family, [&]<Key K>(K) -> Result<HopId> {
    Hops::Use use(hops_, hop);
    const Range<K> destination = range.as<K>();
    // No route with a high rank may take the packets that are sent to the router itself.
    const bool on_top =
        origin == Origin::local && destination.span() == 0 && family<K>().table().engine().ranked;
    const Rank rank = on_top ? std::numeric_limits<Rank>::max() : default_rank(destination);
    const auto old = family<K>().put({destination, metric, origin, hop, rank}, replace_before);
    if (!old) return fail(old.error());
    if (*old && (*old)->generation >= replace_before) return (*old)->hop;
    use.keep();
    if (*old) hops_.release((*old)->hop);
    return *old ? (*old)->hop : HopId{0};
  });
}

Result<> Routes::remove_own(const OwnRoutes& these, const OwnRoutes& but_not) {
  for (const OwnRoute& own : these) {
    if (but_not.contains(own)) continue;
    if (auto gone = withdraw_exactly(own.destination, own.port, own.origin()); !gone) return gone;
  }
  return {};
}

/// The new routes go in first, because only they can be refused and they are simple to take out again. Then
/// the routes whose kind has changed are replaced, and the old ones go.
Result<> Routes::change_own(const OwnRoutes& old, const OwnRoutes& now) {
  struct Wanted {
    const OwnRoute& own;
    Hops::Use hop;
    /// This is set once the route is in the store, to what `put_own` found there.
    std::optional<HopId> found;
  };
  std::vector<Wanted> wanted;
  for (const OwnRoute& own : now) {
    auto hop = hops_.acquire({.dev = own.port, .kind = own.kind, .is_own = true});
    if (!hop) return fail(hop.error());
    wanted.push_back({own, std::move(*hop)});
  }
  const auto put_own = [this](const OwnRoute& own, HopId hop, Generation replace_before) {
    return put_unlisted(own.destination, own.port, own.origin(), hop, replace_before);
  };
  absl::Cleanup undo = [&] {
    for (const auto& [own, hop, found] : wanted) {
      if (found == HopId{0}) std::ignore = withdraw_exactly(own.destination, own.port, own.origin());
    }
  };
  for (auto& [own, hop, found] : wanted) {
    const auto put = put_own(own, hop.id(), 0);
    if (!put) return fail(put.error());
    found = *put;
  }
  for (const auto& [own, hop, found] : wanted) {
    if (found == HopId{0} || found == hop.id()) continue;
    if (auto put = put_own(own, hop.id(), any_generation); !put) return fail(put.error());
  }
  std::move(undo).Cancel();
  return remove_own(old, now);
}

std::optional<RibRoute> Routes::match(const IpAddress& address) const {
  return with_family(address.family, [&]<Key K>(K) -> std::optional<RibRoute> {
    const auto entry = family<K>().table().match(address.as<K>());
    if (!entry) return std::nullopt;
    const HopId in_use = hops_.part_in_use(entry->value);
    std::optional<RibRoute> found;
    family<K>().store().scan({entry->filter}, [&](const StoredRoute<K>& route) {
      if (route.destination == entry->filter && route.hop == in_use) found = describe(route);
      return route.destination == entry->filter && !found;
    });
    if (found) return found;
    found = describe<K>(family<K>().paths().of(entry->filter));
    // The backup may have taken over, or the walk may not have come to this prefix yet.
    if (found && !hops_.is_combined(in_use)) {
      found->route.action = hops_.action(in_use);
      if (found->backup == found->route.action.hops[0].via) found->backup.reset();
    }
    return found;
  });
}

std::optional<std::vector<IpRange>> Routes::nested_in(const IpRange& range, std::size_t limit) const {
  std::vector<IpRange> found;
  with_family(range.family, [&]<Key K>(K) {
    family<K>().store().scan({range.as<K>()}, [&](const StoredRoute<K>& route) {
      if (route.destination.first > range.as<K>().last) return false;
      found.push_back(IpRange::of(route.destination));
      return found.size() <= limit;
    });
    const PathStore<K>& store = family<K>().paths();
    for (auto path = store.from(range.as<K>());
         path != store.end() && path->address.get() <= range.as<K>().last && found.size() <= limit;
         path = store.around(path).end()) {
      found.push_back(IpRange::of(path->destination()));
    }
  });
  return found.size() <= limit ? std::optional(std::move(found)) : std::nullopt;
}

void Routes::walk(RouteCursor& cursor, std::size_t limit,
                  const std::function<void(const RibRoute&)>& visit) const {
  while (limit != 0 && !cursor.done) {
    with_family(cursor.destination.family, [&]<Key K>(K) { walk_with_paths<K>(cursor, limit, visit); });
  }
}

}  // namespace bobsled::detail
