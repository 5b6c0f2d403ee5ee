// One family's routes. Keeps the lookup table equal to the first route of each destination in the store.
#pragma once

#include <absl/cleanup/cleanup.h>

#include "bobsled/fib/fib.hpp"
#include "bobsled/rib/routes/route_store.hpp"
#include "bobsled/table/common/catalog.hpp"

namespace bobsled::detail {

template <Key K>
class FamilyRoutes {
 public:
  using Stored = StoredRoute<K>;

  explicit FamilyRoutes(Fib::HopTable<K>& table) : table_(table) {}

  /// Stores the route, and returns the old route that had its identity. The old route stays instead, unless
  /// it was last announced before `replace_before`.
  Result<std::optional<Stored>> put(const Stored& route, Generation replace_before) {
    // A route in reserve must be one that the engine will take when its turn comes.
    if (route.rank != default_rank(route.destination) && !table_.engine().ranked) {
      return fail(refuse_rank(table_.engine(), IpRange::of(route.destination)));
    }
    const auto old = store_.put(route, replace_before);
    if (old && old->generation >= replace_before) return old;
    const bool is_same = old && old->hop == route.hop && old->rank == route.rank;
    if (!is_same && store_.in_force(route)) {
      absl::Cleanup undo = [&] { store_.undo_put(route, old); };
      if (const auto assigned = table_.assign(entry_of(route)); !assigned) return fail(assigned.error());
      std::move(undo).Cancel();
    }
    size_ += !old && is_listed(route.origin);
    return old;
  }

  /// Removes and returns the destination's first route that `wanted` accepts. The next route takes over in
  /// one step. This needs no heap.
  template <class Wanted>
  Result<std::optional<Stored>> erase(Range<K> destination, Wanted&& wanted) {
    std::optional<Stored> found;
    std::optional<Stored> next;
    bool in_force = true;
    store_.scan({destination}, [&](const Stored& route) {
      if (route.destination != destination) return false;
      if (found) {
        next = route;
      } else if (wanted(route)) {
        found = route;
      } else {
        in_force = false;
      }
      return !next;
    });
    if (!found) return found;
    if (in_force) {
      const auto done = next ? table_.assign(entry_of(*next)) : table_.erase(destination);
      if (!done) return fail(done.error());
    }
    store_.erase(*found);
    size_ -= is_listed(found->origin);
    return found;
  }

  [[nodiscard]] std::optional<Stored> match(K key) const {
    std::optional<Stored> first;
    if (const auto entry = table_.match(key)) {
      store_.scan({entry->filter}, [&](const Stored& route) {
        first = route;
        return false;
      });
    }
    return first;
  }

  [[nodiscard]] const RouteStore<K>& store() const { return store_; }
  [[nodiscard]] Fib::HopTable<K>& table() const { return table_; }
  /// Counts the fed and kernel routes.
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  static Entry<K, HopId> entry_of(const Stored& route) { return {route.destination, route.rank, route.hop}; }

  Fib::HopTable<K>& table_;
  RouteStore<K> store_;
  std::size_t size_ = 0;
};

}  // namespace bobsled::detail
