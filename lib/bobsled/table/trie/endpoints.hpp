// BoT's balanced search tree of endpoints (Gupta and McKeown §4.1), as an AVL tree whose nodes never change.
#pragma once

#include <cstdlib>
#include <optional>

#include "bobsled/table/trie/trie.hpp"

namespace bobsled::detail::trie {

template <Key K, class Record>
class Endpoints {
 public:
  /// Equal ends are told apart by their records.
  using Place = std::pair<K, Ref>;

  static Ref insert(Arena& arena, Ref root, Place place) {
    if (root == 0) return build(arena, {place.first, place.second});
    Item item = take(arena, root);
    Ref& below = item.child[item.place() < place];
    below = insert(arena, below, place);
    return balance(arena, item);
  }

  static Ref erase(Arena& arena, Ref root, Place place) {
    Item item = take(arena, root);
    if (item.place() == place) {
      if (item.child[0] == 0 || item.child[1] == 0) return item.child[0] | item.child[1];
      const Item* next = arena.at<Item>(item.child[1]);
      while (next->child[0] != 0) next = arena.at<Item>(next->child[0]);
      place = next->place();
      item.val = next->val;
      item.record = next->record;
    }
    Ref& below = item.child[item.place() <= place];
    below = erase(arena, below, place);
    return balance(arena, item);
  }

  /// gethpLeft: the best record whose end is at most `key`. The paper takes augp of the node itself, which
  /// also counts the greater ends in its right subtree.
  static Ref best_up_to(const Arena& arena, Ref root, K key) {
    Ref best = 0;
    while (root != 0) {
      const Item& item = *arena.at<Item>(root);
      if (item.val <= key) best = better<Record>(arena, best, best_of_left(arena, item));
      root = item.child[item.val <= key];
    }
    return best;
  }

  /// Whether the tree is in order and balanced, with every augp right. Visits its records.
  template <class Visit>
  static bool is_sound(const Arena& arena, Ref root, const Visit& visit) {
    std::optional<Place> last;
    return is_sound_after(arena, root, last, visit);
  }

 private:
  struct Item {
    K val;
    Ref record;
    Ref augp = 0;  ///< The best record of the subtree.
    std::array<Ref, 2> child{};
    int height = 0;

    [[nodiscard]] Place place() const { return {val, record}; }
  };

  /// The arena starts with zeros, which serve as the nil node.
  static const Item& view(const Arena& arena, Ref ref) { return *arena.at<Item>(ref); }

  static Item take(Arena& arena, Ref ref) {
    arena.retire(arena.at<Item>(ref));
    return view(arena, ref);
  }

  static Ref best_of_left(const Arena& arena, const Item& item) {
    return better<Record>(arena, item.record, view(arena, item.child[0]).augp);
  }

  static int lean(const Arena& arena, const Item& item) {
    return view(arena, item.child[1]).height - view(arena, item.child[0]).height;
  }

  static Item summed(const Arena& arena, Item item) {
    item.height = 1 + std::max(view(arena, item.child[0]).height, view(arena, item.child[1]).height);
    item.augp = better<Record>(arena, best_of_left(arena, item), view(arena, item.child[1]).augp);
    return item;
  }

  static Ref build(Arena& arena, const Item& item) {
    return arena.ref(arena.make<Item>(summed(arena, item)));
  }

  /// Lifts the child on that side above `item`.
  static Ref rotate(Arena& arena, Item item, bool side) {
    Item lifted = take(arena, item.child[side]);
    item.child[side] = lifted.child[!side];
    lifted.child[!side] = build(arena, item);
    return build(arena, lifted);
  }

  static Ref balance(Arena& arena, Item item) {
    const int tilt = lean(arena, item);
    if (std::abs(tilt) < 2) return build(arena, item);
    const bool side = tilt > 0;
    Ref& tall = item.child[side];
    if (lean(arena, view(arena, tall)) * tilt < 0) tall = rotate(arena, take(arena, tall), !side);
    return rotate(arena, item, side);
  }

  template <class Visit>
  static bool is_sound_after(const Arena& arena, Ref root, std::optional<Place>& last, const Visit& visit) {
    if (root == 0) return true;
    const Item& item = view(arena, root);
    if (!is_sound_after(arena, item.child[0], last, visit) || (last && item.place() <= *last)) return false;
    last = item.place();
    visit(item.record);
    const Item expected = summed(arena, item);
    return item.height == expected.height && item.augp == expected.augp && std::abs(lean(arena, item)) < 2 &&
           is_sound_after(arena, item.child[1], last, visit);
  }
};

}  // namespace bobsled::detail::trie
