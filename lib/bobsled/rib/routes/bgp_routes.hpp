// The paths that BGP neighbours announce, and the slow work that follows when a next hop changes.
//
// A path's arrival or withdrawal changes its own prefix at once. A change that concerns many prefixes is
// first made in their next hops, which takes no longer for a million than for one. What is left is done by a
// walk over the table, a slice at a time: choosing other paths, taking out the prefixes whose next hop no
// longer resolves, withdrawing stale paths, and giving back the backups that there were no ids for.
#pragma once

#include "bobsled/rib/routes/routes.hpp"

namespace bobsled::detail {

class BgpRoutes final : public PathSink {
 public:
  BgpRoutes(Routes& routes, Hops& hops, const Notifier& notifier, bool (*may_grow)())
      : routes_(routes), sets_(routes.path_sets()), hops_(hops), notifier_(notifier), may_grow_(may_grow) {}

  void set_peer(PeerId id, const BgpPeer& peer) override;
  Result<> announce(PeerId peer, std::span<const Nlri> paths, const PathAttributes& attributes) override;
  Result<> withdraw(PeerId peer, std::span<const Nlri> paths) override;
  void mark_stale(PeerId peer, Family family) override { sets_.mark_stale(peer, family); }
  void sweep(PeerId peer, Family family, std::size_t spared) override;
  [[nodiscard]] PathCounts counts(PeerId peer, Family family) const override {
    return sets_.counts(peer, family);
  }

  /// The walk then makes or dissolves the groups.
  void set_multipath(bool on);

  /// Does a slice of the walk, and returns whether more is left.
  bool settle();
  /// Starts the walk again for what the last one found no room for. Returns whether there is any such thing.
  bool retry();

  /// Takes backups from some routes if the ids of next hops are about to run out. Call it before a change
  /// that may need one.
  void keep_ids_free() noexcept {
    if (hops_.shed_combined()) [[unlikely]]
      install_all();
  }

  /// The number of prefixes, indexed by `Family`.
  [[nodiscard]] const std::array<std::size_t, 2>& prefixes() const { return prefixes_; }
  /// The number of changes to paths, indexed by `Outcome`.
  [[nodiscard]] const std::array<std::uint64_t, 4>& updates() const { return updates_; }
  [[nodiscard]] std::uint64_t refused() const { return refused_; }
  /// This number grows whenever the walk may have changed the table.
  [[nodiscard]] std::uint64_t revisits() const { return revisits_; }

 private:
  /// A place in the walk. It takes each family's paths, and then its other routes.
  struct Cursor {
    unsigned stage = 0;
    std::optional<IpRange> next;

    [[nodiscard]] bool is_at_start() const { return stage == 0 && !next; }
  };
  static constexpr unsigned stages = 4;

  template <Key K>
  Result<> put(const typename PathStore<K>::Path& path);
  template <Key K>
  Result<> remove(typename PathStore<K>::Iterator path);
  template <Key K>
  std::optional<Route> shown(const typename PathStore<K>::Paths& paths) const noexcept;
  void tell(const std::optional<Route>& before, const std::optional<Route>& after) const;

  void start_walk();
  void install_all() noexcept;
  void advance(Cursor& cursor, bool everything);
  template <Key K>
  std::optional<Range<K>> walk_paths(Range<K> from, bool everything);
  template <Key K>
  std::optional<Range<K>> walk_routes(Range<K> from);
  template <Key K>
  void revisit(Range<K> destination);
  void note(const Result<>& installed);

  Routes& routes_;
  PathSets& sets_;
  Hops& hops_;
  const Notifier& notifier_;
  bool (*may_grow_)();

  Cursor cursor_;
  /// How many times the walk must yet come to its end.
  unsigned laps_ = 0;
  /// The walk takes every destination that has several routes or paths, whatever has changed.
  bool walks_everything_ = false;
  bool has_failed_ = false;

  std::array<std::size_t, 2> prefixes_{};
  std::array<std::uint64_t, 4> updates_{};
  std::uint64_t refused_ = 0;
  std::uint64_t revisits_ = 0;
};

}  // namespace bobsled::detail
