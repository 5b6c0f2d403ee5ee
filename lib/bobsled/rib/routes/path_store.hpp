// Every BGP path of one family, in the order of their prefixes. A path takes 16 bytes, or 28 in IPv6.
//
// The store does not remember which path is the best. The choice is made again whenever it is needed, and the
// lookup table holds its result.
#pragma once

#include <absl/container/btree_set.h>

#include <ranges>

#include "bobsled/rib/routes/node_heap.hpp"
#include "bobsled/rib/routes/packed_key.hpp"
#include "bobsled/rib/routes/path_sets.hpp"

namespace bobsled::detail {

/// At most this many paths share a prefix's traffic.
inline constexpr std::size_t max_multipath = 64;

/// The next hops of the paths that a prefix uses.
struct PathChoice {
  /// These are in the order of their ids, so that prefixes with the same next hops share one group.
  std::array<HopId, max_multipath> hops;
  std::size_t count = 0;
  HopId best = 0;
  HopId backup = 0;
  /// If no path's next hop resolves, this is false, and `best` is that of the path that would be used.
  bool is_usable = false;

  [[nodiscard]] std::span<const HopId> shared() const { return {hops.data(), count}; }
};

template <Key K>
class PathStore {
 public:
  struct Path {
    PackedKey<K> address;
    std::uint8_t length;
    PeerId peer = 0;
    /// A path is marked so while the lookup table changes over, since it cannot be put back without memory.
    mutable bool is_leaving = false;
    std::uint32_t id = 0;
    mutable PathSets::Id set = 0;

    /// A range that is no prefix becomes the prefix that sorts at or just before it.
    static Path before(Range<K> range) {
      return {range.first, static_cast<std::uint8_t>(default_rank(range))};
    }
    [[nodiscard]] Range<K> destination() const { return Prefix<K>{address.get(), length}.range(); }
    [[nodiscard]] bool has_prefix_of(const Path& other) const {
      return address.get() == other.address.get() && length == other.length;
    }
  };

  struct Order {
    using absl_btree_prefer_linear_node_search = std::true_type;

    bool operator()(const Path& a, const Path& b) const {
      if (a.address.get() != b.address.get()) return a.address.get() < b.address.get();
      return std::tuple(a.length, a.peer, a.id) < std::tuple(b.length, b.peer, b.id);
    }
  };
  using Tree = absl::btree_set<Path, Order, NodeAllocator<Path>>;
  using Iterator = typename Tree::const_iterator;
  /// The paths of one prefix.
  using Paths = std::ranges::subrange<Iterator, Iterator, std::ranges::subrange_kind::sized>;

  PathStore(const PathSets& sets, bool multipath) : sets_(sets), multipath_(multipath) {}
  PathStore(const PathStore&) = delete;
  PathStore& operator=(const PathStore&) = delete;

  void set_multipath(bool on) { multipath_ = on; }

  /// Only this call can run out of memory, and it has then changed nothing.
  std::pair<Iterator, bool> insert(const Path& path) {
    heap_.admit();
    candidates_.reserve(max_paths_per_prefix + 1);
    return tree_.insert(path);
  }
  void erase(Iterator path) { tree_.erase(path); }

  [[nodiscard]] Iterator find(const Path& path) const { return tree_.find(path); }
  [[nodiscard]] Iterator end() const { return tree_.end(); }

  /// Returns the first path whose prefix is this range or sorts after it.
  [[nodiscard]] Iterator from(Range<K> range) const {
    auto path = tree_.lower_bound(Path::before(range));
    while (path != end() && path->destination() < range) ++path;
    return path;
  }

  /// Returns all the paths that have this one's prefix.
  [[nodiscard]] Paths around(Iterator path) const {
    Iterator first = path;
    Iterator last = std::next(path);
    std::size_t count = 1;
    for (; first != tree_.begin() && std::prev(first)->has_prefix_of(*path); --first) ++count;
    for (; last != end() && last->has_prefix_of(*path); ++last) ++count;
    return {first, last, count};
  }

  [[nodiscard]] Paths of(Range<K> destination) const {
    const Iterator path = tree_.empty() ? end() : from(destination);
    return path != end() && path->destination() == destination ? around(path) : Paths(end(), end(), 0);
  }

  /// The backup is the best path with another next hop than those in use. This needs no heap.
  void choose(const Paths& paths, PathChoice& choice) const {
    choice.count = choice.best = choice.backup = 0;
    choice.is_usable = false;
    candidates_.clear();
    for (const Path& path : paths) {
      if (path.is_leaving) continue;
      const PathSets::NextHop& next_hop = sets_.next_hop(path.set);
      if (choice.is_usable && !next_hop.reach.is_usable) continue;
      if (next_hop.reach.is_usable && !std::exchange(choice.is_usable, true)) candidates_.clear();
      candidates_.push_back(
          {{&sets_[path.set].first.attributes, &sets_.peer(path.peer), path.id, next_hop.reach.metric},
           next_hop.hop.id()});
    }
    if (candidates_.empty()) return;
    const std::size_t ties = choose_paths(std::span(candidates_));
    choice.best = choice.hops[choice.count++] = candidates_.front().hop;
    if (candidates_.size() == 1 || !choice.is_usable) return;

    const auto is_in_use = [&](const Candidate& path) {
      return std::ranges::count(choice.shared(), path.hop) != 0;
    };
    for (std::size_t tie = 1; multipath_ && tie < ties && choice.count < max_multipath; ++tie) {
      if (!is_in_use(candidates_[tie])) choice.hops[choice.count++] = candidates_[tie].hop;
    }
    std::sort(choice.hops.begin(), choice.hops.begin() + choice.count);
    std::erase_if(candidates_, is_in_use);
    if (choose_paths(std::span(candidates_)) != 0) choice.backup = candidates_.front().hop;
  }

  [[nodiscard]] std::size_t bytes() const { return heap_.bytes(); }

 private:
  struct Candidate : PathCandidate {
    HopId hop;
  };

  const PathSets& sets_;
  bool multipath_;
  NodeHeap heap_;
  Tree tree_{NodeAllocator<Path>(heap_)};
  mutable std::vector<Candidate> candidates_;
};

}  // namespace bobsled::detail
