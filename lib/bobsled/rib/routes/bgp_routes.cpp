#include "bobsled/rib/routes/bgp_routes.hpp"

#include <fmt/core.h>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// A slice of the walk looks at this many paths or routes, and changes this many destinations at most.
constexpr std::size_t looks_per_slice = 16384;
constexpr std::size_t changes_per_slice = 1024;
constexpr std::size_t warm_up_burst = 64;

template <Key K>
typename PathStore<K>::Path path_of(const Nlri& nlri, PeerId peer) {
  auto path = PathStore<K>::Path::before(nlri.prefix.as<K>());
  path.peer = peer;
  path.id = nlri.path_id;
  return path;
}

/// A daemon withdraws prefixes in long lists and in no order, so each would miss the cache in turn. A lookup
/// of a whole burst fetches the same parts of the table side by side.
template <Key K>
void warm_up(const Fib::HopTable<K>& table, std::span<const Nlri> paths) {
  std::array<K, warm_up_burst> keys;
  std::array<HopId, warm_up_burst> values;
  std::ranges::transform(paths, keys.begin(), [](const Nlri& nlri) { return nlri.prefix.as<K>().first; });
  table.lookup({keys.data(), paths.size()}, values.data());
}

}  // namespace

void BgpRoutes::set_peer(PeerId id, const BgpPeer& peer) {
  if (!sets_.set_peer(id, peer)) return;
  walks_everything_ = true;
  start_walk();
}

Result<> BgpRoutes::announce(PeerId peer, std::span<const Nlri> paths, const PathAttributes& attributes) {
  auto done = refusing_out_of_memory([&]() -> Result<> {
    if (!attributes.next_hop) return fail("the path has no next hop");
    keep_ids_free();
    for (auto next = paths.begin(); next != paths.end();) {
      const Family family = next->prefix.family;
      const auto set = sets_.acquire(peer, family, attributes);
      if (!set) return fail(set.error());
      const absl::Cleanup release = [&] { sets_.release(*set); };
      for (; next != paths.end() && next->prefix.family == family; ++next) {
        auto stored = with_family(family, [&]<Key K>(K) {
          auto path = path_of<K>(*next, peer);
          path.set = *set;
          return put<K>(path);
        });
        if (!stored) return stored;
      }
    }
    return {};
  });
  refused_ += !done;
  hops_.catch_up();
  return done;
}

template <Key K>
Result<> BgpRoutes::put(const typename PathStore<K>::Path& path) {
  FamilyRoutes<K>& family = routes_.family<K>();
  PathStore<K>& store = family.paths();
  if (!may_grow_() && store.find(path) == store.end()) return fail("out of memory");
  const auto before = notifier_.observer ? shown<K>(store.of(path.destination())) : std::nullopt;
  const auto inserted = store.insert(path);
  const auto place = inserted.first;
  const bool is_new = inserted.second;
  const PathSets::Id old = std::exchange(place->set, path.set);
  absl::Cleanup undo = [&] { is_new ? store.erase(place) : static_cast<void>(place->set = old); };

  const auto paths = store.around(place);
  if (paths.size() > max_paths_per_prefix) {
    return fail(fmt::format("{} has more than {} paths", to_string(IpRange::of(path.destination())),
                            max_paths_per_prefix));
  }
  // A session that returns announces nearly every path as it was.
  if (is_new || sets_[old].first.attributes != sets_[path.set].first.attributes) {
    if (auto installed =
            family.install(path.destination(), paths, nullptr, FamilyRoutes<K>::OutOfMemory::throws);
        !installed)
      return installed;
  }
  std::move(undo).Cancel();
  sets_.add_path(path.set);
  if (!is_new) sets_.remove_path(old);
  prefixes_[static_cast<std::size_t>(family_of<K>)] += is_new && paths.size() == 1;
  ++updates_[static_cast<std::size_t>(is_new ? Outcome::added : Outcome::replaced)];
  if (notifier_.observer) tell(before, shown<K>(paths));
  return {};
}

// The next two templates must come before `withdraw`, or clang 19 never emits them.

/// Returns the route that a listing shows for these paths.
template <Key K>
std::optional<Route> BgpRoutes::shown(const typename PathStore<K>::Paths& paths) const noexcept {
  std::optional<Route> route;
  notifier_.tell([&](const ChangeObserver&) {
    if (auto described = routes_.describe<K>(paths)) route = std::move(described->route);
  });
  return route;
}

template <Key K>
Result<> BgpRoutes::remove(typename PathStore<K>::Iterator path) {
  FamilyRoutes<K>& family = routes_.family<K>();
  const auto paths = family.paths().around(path);
  const auto before = notifier_.observer ? shown<K>(paths) : std::nullopt;
  path->is_leaving = true;
  absl::Cleanup undo = [&] { path->is_leaving = false; };
  if (auto installed = family.install(path->destination(), paths); !installed) {
    // A prefix that is waiting for room in the table can wait as well with one path fewer.
    if (family.table().find(path->destination())) return installed;
    note(installed);
  }
  std::move(undo).Cancel();
  if (notifier_.observer) tell(before, shown<K>(paths));
  prefixes_[static_cast<std::size_t>(family_of<K>)] -= paths.size() == 1;
  ++updates_[static_cast<std::size_t>(Outcome::withdrawn)];
  sets_.remove_path(path->set);
  family.paths().erase(path);
  return {};
}

Result<> BgpRoutes::withdraw(PeerId peer, std::span<const Nlri> paths) {
  auto done = refusing_out_of_memory([&]() -> Result<> {
    for (std::size_t index = 0; index < paths.size(); ++index) {
      const Nlri& nlri = paths[index];
      auto gone = with_family(nlri.prefix.family, [&]<Key K>(K) -> Result<> {
        if (const std::size_t left = paths.size() - index; index % warm_up_burst == 0 && left > 1)
          warm_up<K>(routes_.family<K>().table(), paths.subspan(index, std::min(left, warm_up_burst)));
        const PathStore<K>& store = routes_.family<K>().paths();
        const auto path = store.find(path_of<K>(nlri, peer));
        if (path != store.end()) return remove<K>(path);
        ++updates_[static_cast<std::size_t>(Outcome::absent)];
        return {};
      });
      if (!gone) return gone;
    }
    return {};
  });
  refused_ += !done;
  hops_.catch_up();
  return done;
}

void BgpRoutes::tell(const std::optional<Route>& before, const std::optional<Route>& after) const {
  if (before == after) return;
  notifier_.tell([&](const ChangeObserver& observer) {
    observer(after ? RouteChange{before ? Verb::replace : Verb::add, *after}
                   : RouteChange{Verb::del, *before});
  });
}

void BgpRoutes::sweep(PeerId peer, Family family, std::size_t spared) {
  if (sets_.condemn_stale(peer, family, spared)) start_walk();
}

/// A walk that is under way goes on to its end and round again, so that no part of the table is starved.
void BgpRoutes::start_walk() { laps_ = cursor_.is_at_start() ? 1 : 2; }

void BgpRoutes::set_multipath(bool on) {
  routes_.family<Ipv4>().paths().set_multipath(on);
  routes_.family<Ipv6>().paths().set_multipath(on);
  walks_everything_ = true;
  start_walk();
}

bool BgpRoutes::settle() {
  if (sets_.notice_changes()) start_walk();
  if (cursor_.is_at_start() && hops_.has_plenty_of_ids()) {
    const bool ipv4_lacks = routes_.family<Ipv4>().take_lack();
    walks_everything_ |= routes_.family<Ipv6>().take_lack() || ipv4_lacks;
  }
  if (laps_ == 0 && walks_everything_ && !has_failed_) start_walk();
  if (laps_ == 0) return false;

  advance(cursor_, walks_everything_);
  hops_.catch_up();
  if (cursor_.stage != stages) return true;
  cursor_ = {};
  if (--laps_ != 0) return true;
  // What a full table has refused is left for `retry`.
  if (!has_failed_) {
    sets_.forget_changes();
    walks_everything_ = false;
  }
  return false;
}

bool BgpRoutes::retry() {
  if (!has_failed_) return false;
  if (laps_ == 0) {
    has_failed_ = false;
    start_walk();
  }
  return true;
}

void BgpRoutes::install_all() noexcept {
  for (Cursor cursor; cursor.stage != stages;) advance(cursor, true);
}

void BgpRoutes::advance(Cursor& cursor, bool everything) {
  with_family(cursor.stage < 2 ? Family::ipv4 : Family::ipv6, [&]<Key K>(K) {
    const Range<K> from = cursor.next ? cursor.next->as<K>() : Range<K>{0, max_key<K>};
    std::optional<Range<K>> next;
    if (cursor.stage % 2 == 0) {
      next = walk_paths<K>(from, everything);
    } else if (everything) {
      next = walk_routes<K>(from);
    }
    cursor = next ? Cursor{cursor.stage, IpRange::of(*next)} : Cursor{cursor.stage + 1};
  });
}

template <Key K>
std::optional<Range<K>> BgpRoutes::walk_paths(Range<K> from, bool everything) {
  const PathStore<K>& store = routes_.family<K>().paths();
  auto next = store.from(from);
  for (std::size_t looks = 0, changes = 0; next != store.end();) {
    const Range<K> destination = next->destination();
    if (looks >= looks_per_slice || changes >= changes_per_slice) return destination;
    const auto paths = store.around(next);
    const bool has_choice = paths.size() > 1;
    bool is_due = everything && has_choice;
    bool has_condemned = false;
    for (const auto& path : paths) {
      const PathSets::NextHop& next_hop = sets_.next_hop(path.set);
      is_due |= next_hop.has_new_use || (has_choice && next_hop.has_new_metric);
      has_condemned |= sets_.is_condemned(path.set);
    }
    looks += paths.size();
    changes += is_due || has_condemned ? paths.size() : 0;
    next = paths.end();
    if (!is_due && !has_condemned) continue;

    const auto after = next != store.end() ? std::optional(next->destination()) : std::nullopt;
    revisit<K>(destination);
    if (has_condemned) next = after ? store.from(*after) : store.end();
  }
  return std::nullopt;
}

template <Key K>
std::optional<Range<K>> BgpRoutes::walk_routes(Range<K> from) {
  FamilyRoutes<K>& family = routes_.family<K>();
  std::optional<Range<K>> previous;
  std::optional<Range<K>> next;
  std::size_t looks = 0;
  family.store().scan({from}, [&](const StoredRoute<K>& route) {
    const bool is_first = std::exchange(previous, route.destination) != route.destination;
    if (is_first && looks++ == changes_per_slice) next = route.destination;
    if (next) return false;
    const auto paths = family.paths().of(route.destination);
    if (!is_first || !paths.empty())
      note(refusing_out_of_memory([&] { return family.install(route.destination, paths); }));
    return true;
  });
  return next;
}

/// Withdraws a destination's condemned paths, and chooses again among the rest.
template <Key K>
void BgpRoutes::revisit(Range<K> destination) {
  FamilyRoutes<K>& family = routes_.family<K>();
  ++revisits_;
  note(refusing_out_of_memory([&]() -> Result<> {
    for (;;) {
      const auto paths = family.paths().of(destination);
      const auto condemned =
          std::ranges::find_if(paths, [&](const auto& path) { return sets_.is_condemned(path.set); });
      if (condemned != paths.end()) {
        if (auto gone = remove<K>(condemned); !gone || paths.size() == 1) return gone;
        continue;
      }
      auto installed = family.install(destination, paths);
      // Which path was the best is not known any more, so monitors hear of each prefix that has a choice.
      notifier_.tell([&](const ChangeObserver& observer) {
        if (paths.size() > 1) observer(RouteChange{Verb::replace, routes_.describe<K>(paths)->route});
      });
      return installed;
    }
  }));
}

/// A lap counts as one refusal, however many prefixes a full table has turned away.
void BgpRoutes::note(const Result<>& installed) {
  if (!installed) refused_ += !std::exchange(has_failed_, true);
}

}  // namespace bobsled::detail
