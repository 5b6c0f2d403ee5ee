// A node of CBOB (Lu and Sahni §6): its ranges in two lists, one by first key upwards and one by last key
// downwards. Every range contains the point, so those that match a key head the list for the key's side.
//
// Both lists share a block. A node with a single range stores it once, and it serves as both lists.
#pragma once

#include <functional>

#include "bobsled/table/bob/list.hpp"
#include "bobsled/table/bob/point_tree.hpp"
#include "bobsled/table/bob/stored_range.hpp"

namespace bobsled::detail::bob {

template <Key K, TableValue V>
class RangeLists {
  using Stored = StoredRange<K, V>;
  using View = std::span<const Stored>;

 public:
  /// The paper's search (Figure 13).
  class Search {
   public:
    Search(const Arena& arena, K key) : arena_(arena), key_(key) {}

    void visit(K point, const RangeLists& node) {
      for (const Stored& stored : node.list(arena_, key_ > point ? by_last : by_first)) {
        if (!stored.range().contains(key_)) return;
        if (best_ == nullptr || stored.entry().beats(best_->entry())) best_ = &stored;
      }
    }

    [[nodiscard]] std::optional<Entry<K, V>> winner() const {
      if (best_ == nullptr) return std::nullopt;
      return best_->entry();
    }

   private:
    const Arena& arena_;
    K key_;
    const Stored* best_ = nullptr;
  };

  [[nodiscard]] bool empty() const { return both_.empty(); }

  [[nodiscard]] std::optional<Entry<K, V>> find(const Arena& arena, Range<K> range) const {
    const View ranges = list(arena, by_first);
    const auto found = std::ranges::lower_bound(ranges, range, std::less{}, &Stored::range);
    if (found == ranges.end() || found->range() != range) return std::nullopt;
    return found->entry();
  }

  void put(Arena& arena, const Entry<K, V>& added) {
    const Stored stored = Stored::of(added);
    const std::size_t kept = size() - find(arena, added.filter).has_value();
    rewrite(arena, kept + 1, other_than(added.filter), {View{&stored, 1}, View{&stored, 1}}, any);
  }

  void remove(Arena& arena, Range<K> range) { rewrite(arena, size() - 1, other_than(range), {}, any); }

  void lift(Arena& arena, K /*point*/, K parent_point, RangeLists& parent) {
    const auto stays = [=](const Stored& stored) { return !stored.range().contains(parent_point); };
    const std::array all{list(arena, by_first), list(arena, by_last)};
    const std::size_t staying = std::ranges::count_if(all[by_first], stays);
    if (staying == size()) return;
    parent.rewrite(arena, parent.size() + size() - staying, any, all, std::not_fn(stays));
    rewrite(arena, staying, stays, {}, any);
  }

  bool summarize(const RangeLists* left, const RangeLists* right) {
    const auto most =
        static_cast<std::uint32_t>(size() + std::max(left != nullptr ? left->most_on_a_path_ : 0,
                                                     right != nullptr ? right->most_on_a_path_ : 0));
    return std::exchange(most_on_a_path_, most) != most;
  }

  /// The most bytes that any node of this subtree can need after one update and its rotations. All the ranges
  /// of a node match one key, so all but a newly added one already lie on one path.
  [[nodiscard]] std::size_t most_bytes() const {
    return 2 * (most_on_a_path_ + std::size_t{1}) * sizeof(Stored);
  }

  template <class Visit>
  void for_each(const Arena& arena, K /*point*/, Visit visit) const {
    for (const Stored& stored : list(arena, by_first)) visit(stored.entry());
  }

  [[nodiscard]] Result<> check(const Arena& arena) const {
    for (const Order order : {by_first, by_last}) {
      const View ranges = list(arena, order);
      if (std::ranges::adjacent_find(ranges, std::not_fn(before(order))) != ranges.end()) {
        return fail("a node's ranges are out of order");
      }
    }
    for (const Stored& stored : list(arena, by_last)) {
      if (find(arena, stored.range()) != stored.entry()) return fail("a node's two lists differ");
    }
    return {};
  }

 private:
  enum Order { by_first, by_last };

  static auto before(Order order) {
    return [order](const Stored& a, const Stored& b) {
      const Range<K> x = a.range();
      const Range<K> y = b.range();
      return order == by_first || x.last == y.last ? x < y : x.last > y.last;
    };
  }

  static bool any(const Stored& /*stored*/) { return true; }

  static auto other_than(Range<K> range) {
    return [range](const Stored& stored) { return stored.range() != range; };
  }

  [[nodiscard]] std::size_t size() const { return (both_.size() + 1) / 2; }

  [[nodiscard]] View list(const Arena& arena, Order order) const {
    return order == by_first ? both_.view(arena).first(size()) : both_.view(arena).last(size());
  }

  /// Writes both lists anew, with `count` ranges. It merges the old ranges for which `stays` holds with those
  /// of `offered`, given in both orders, for which `comes` holds.
  template <class Stays, class Comes>
  void rewrite(Arena& arena, std::size_t count, Stays stays, std::array<View, 2> offered, Comes comes) {
    const std::array old{list(arena, by_first), list(arena, by_last)};
    Stored* block = both_.renew(arena, count > 1 ? 2 * count : count);
    for (const Order order : {by_first, by_last}) {
      Stored* out = block + (order == by_last && count > 1 ? count : 0);
      auto next = offered[order].begin();
      for (const Stored& stored : old[order]) {
        for (; next != offered[order].end() && before(order)(*next, stored); ++next) {
          if (comes(*next)) *out++ = *next;
        }
        if (stays(stored)) *out++ = stored;
      }
      std::copy_if(next, offered[order].end(), out, comes);
    }
  }

  List<Stored, std::uint32_t> both_;
  std::uint32_t most_on_a_path_ = 0;  ///< The most ranges on any path from this node to a leaf.
};

template <Key K, TableValue V>
class Cbob : public PointTree<K, V, RangeLists<K, V>> {
 public:
  using PointTree<K, V, RangeLists<K, V>>::PointTree;

  /// A delete removes up to three nodes, with up to three rotations each, and a rotation rewrites two nodes'
  /// lists. With the list that loses the range, that is 19 blocks, and the arena rounds each up by at most an
  /// eighth.
  [[nodiscard]] std::size_t update_bytes() const { return 22 * this->top_ranges().most_bytes(); }
};

}  // namespace bobsled::detail::bob
