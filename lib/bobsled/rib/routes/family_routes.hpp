// One family's routes and BGP paths. Keeps the lookup table equal to what each destination's come to.
//
// That is the hop of the first route, or a failover hop if other routes can stand in for it. A route or a
// path holds a use of its own hop. The table holds a use of each multipath or failover hop in it.
#pragma once

#include <absl/cleanup/cleanup.h>

#include "bobsled/fib/fib.hpp"
#include "bobsled/rib/routes/path_store.hpp"
#include "bobsled/rib/routes/route_store.hpp"
#include "bobsled/table/common/catalog.hpp"

namespace bobsled::detail {

template <Key K>
class FamilyRoutes {
 public:
  using Stored = StoredRoute<K>;
  using Paths = typename PathStore<K>::Paths;

  struct Options {
    bool has_backups;
    bool has_multipath;
  };

  /// What happens if there is no memory for a combined hop. A new route can be refused, and a withdrawal
  /// cannot.
  enum class OutOfMemory : std::uint8_t { does_without, throws };

  FamilyRoutes(Fib::HopTable<K>& table, Hops& hops, const PathSets& sets, Options options)
      : table_(table), hops_(hops), paths_(sets, options.has_multipath), has_backups_(options.has_backups) {}

  /// Stores the route, and returns the old route that had its identity. The old route stays instead, unless
  /// it was last announced before `replace_before`.
  Result<std::optional<Stored>> put(const Stored& route, Generation replace_before) {
    // A route in reserve must be one that the engine will take when its turn comes.
    if (route.rank != default_rank(route.destination) && !table_.engine().ranked) {
      return fail(refuse_rank(table_.engine(), IpRange::of(route.destination)));
    }
    const auto old = store_.put(route, replace_before);
    if (old && old->generation >= replace_before) return old;
    if (!old || old->hop != route.hop || old->rank != route.rank) {
      absl::Cleanup undo = [&] { store_.undo_put(route, old); };
      const Paths paths = paths_.of(route.destination);
      const auto done = paths.empty() && store_.is_alone(route)
                            ? let_go(table_.assign({route.destination, route.rank, route.hop}), route.hop)
                            : install(route.destination, paths, nullptr, OutOfMemory::throws);
      if (!done) return fail(done.error());
      std::move(undo).Cancel();
      hops_.routes_changed(IpRange::of(route.destination));
    }
    if (old) count(*old, -1);
    count(route, 1);
    return old;
  }

  /// Removes and returns the destination's first route that `wanted` accepts. The next route takes over in
  /// one step. This needs no heap.
  template <class Wanted>
  Result<std::optional<Stored>> erase(Range<K> destination, Wanted&& wanted) {
    std::optional<Stored> found;
    bool has_others = false;
    store_.scan({destination}, [&](const Stored& route) {
      if (route.destination != destination) return false;
      if (!found && wanted(route)) {
        found = route;
      } else {
        has_others = true;
      }
      return !found || !has_others;
    });
    if (!found) return found;
    const Paths paths = paths_.of(destination);
    const auto done = has_others || !paths.empty() ? install(destination, paths, &*found)
                                                   : let_go(table_.erase(destination));
    if (!done) return fail(done.error());
    store_.erase(*found);
    hops_.routes_changed(IpRange::of(destination));
    count(*found, -1);
    return found;
  }

  /// Brings the table's entry in line with the destination's routes, but for `leaving`, and with its paths.
  /// If there is no id for a combined hop, the entry does without.
  Result<> install(Range<K> destination, const Paths& paths, const Stored* leaving = nullptr,
                   OutOfMemory lack = OutOfMemory::does_without) {
    Chain chain = chain_of(destination, leaving);
    std::optional<Hops::Use> multipath;
    if (chain.is_open && !paths.empty() && chain.rank == default_rank(destination)) {
      PathChoice choice;
      paths_.choose(paths, choice);
      if (choice.count > 1) combine(multipath, Hops::Form::multipath, choice.shared(), lack);
      if (choice.is_usable) chain.hops.add(multipath ? multipath->id() : choice.best);
      if (choice.backup != 0) chain.hops.add(choice.backup);
    }
    const std::span<const HopId> hops = chain.hops.ids();
    if (hops.empty()) return let_go(table_.erase(destination));

    std::optional<Hops::Use> failover;
    if (hops.size() > 1) combine(failover, Hops::Form::failover, hops, lack);
    const HopId hop = failover ? failover->id() : hops[0];
    const auto old = table_.assign({destination, chain.rank, hop});
    if (old && hops_.is_combined(hop)) (failover ? failover : multipath)->keep();
    return let_go(old, hop);
  }

  /// Finds the longest prefix around an address that has routes, short of the default route.
  [[nodiscard]] Resolution resolve(K address) const {
    for (unsigned length = key_bits<K>; length != 0; --length) {
      const Range<K> prefix = InterfaceAddress{IpAddress::of(address), length}.subnet().as<K>();
      const Chain chain = chain_of(prefix, nullptr);
      if (!chain.hops.ids().empty()) return {chain.hops, chain.metric, prefix.span()};
    }
    return {};
  }

  /// Whether a destination has lacked a backup or a multipath group since the last call.
  bool take_lack() { return std::exchange(is_lacking_, false); }

  [[nodiscard]] const RouteStore<K>& store() const { return store_; }
  [[nodiscard]] const PathStore<K>& paths() const { return paths_; }
  PathStore<K>& paths() { return paths_; }
  [[nodiscard]] Fib::HopTable<K>& table() const { return table_; }
  /// Counts the fed and kernel routes.
  [[nodiscard]] std::size_t size() const { return size_; }

  /// No destination but a prefix has a greater span than this, which is 0 if all are prefixes.
  [[nodiscard]] K widest_range() const {
    const auto widest = std::ranges::find_if(ranges_by_rank_, [](std::size_t count) { return count != 0; });
    return widest != ranges_by_rank_.end() ? host_mask<K>(widest - ranges_by_rank_.begin()) : 0;
  }

 private:
  /// A destination's first route, with those that can stand in for it.
  struct Chain {
    HopChain hops;
    Rank rank;
    std::uint32_t metric = 0;
    /// Whether a further backup could ever be used.
    bool is_open = true;
  };

  /// Linux chooses among its own routes, so one of those never stands in for another. Nor does a route of
  /// another rank, which would have to win or lose against other destinations.
  Chain chain_of(Range<K> destination, const Stored* leaving) const {
    Chain chain{.rank = default_rank(destination)};
    bool has_kernel_route = false;
    store_.scan({destination}, [&](const Stored& route) {
      if (route.destination != destination) return false;
      if (leaving != nullptr && route.precedence() == leaving->precedence()) return true;
      if (chain.hops.ids().empty()) {
        chain.rank = route.rank;
        chain.metric = is_listed(route.origin) ? route.metric : 0;
      }
      if (route.rank != chain.rank) return true;
      if (route.origin != Origin::fed && std::exchange(has_kernel_route, true)) return true;
      chain.hops.add(route.hop);
      chain.is_open = has_backups_ && route.origin >= Origin::fed && !hops_.is_final(route.hop) &&
                      chain.hops.ids().size() < HopChain::capacity;
      return chain.is_open;
    });
    return chain;
  }

  void combine(std::optional<Hops::Use>& use, Hops::Form form, std::span<const HopId> parts,
               OutOfMemory lack) {
    try {
      if (auto combined = hops_.combine(form, parts)) use.emplace(std::move(*combined));
    } catch (const std::bad_alloc&) {
      if (lack == OutOfMemory::throws) throw;
    }
    is_lacking_ |= !use;
  }

  /// Gives back the table's use of the value that it had. `now` is the value that took its place, if any.
  Result<> let_go(const Result<HopId>& old, HopId now = 0) {
    if (!old) return fail(old.error());
    if (now != 0) hops_.count_entry(now, family_of<K>, 1);
    if (*old == 0) return {};
    hops_.count_entry(*old, family_of<K>, -1);
    if (hops_.is_combined(*old)) hops_.release(*old);
    return {};
  }

  /// Counts a route that has come (1) or gone (-1).
  void count(const Stored& route, int change) {
    if (!is_listed(route.origin)) return;
    size_ += change;
    hops_.count_route(route.hop, family_of<K>, change);
    if (!route.destination.as_prefix()) ranges_by_rank_[default_rank(route.destination)] += change;
  }

  Fib::HopTable<K>& table_;
  Hops& hops_;
  RouteStore<K> store_;
  PathStore<K> paths_;
  bool has_backups_;
  bool is_lacking_ = false;
  std::size_t size_ = 0;
  /// The routes whose destination is no prefix, by its default rank.
  std::array<std::size_t, key_bits<K>> ranges_by_rank_{};
};

}  // namespace bobsled::detail
