// The burst stages in plain C++. Which way a lane goes is hard to predict, so they select and seldom branch.
#include "bobsled/table/packed/burst.hpp"

namespace bobsled::detail::packed {
namespace portable {

template <TableValue V>
Lanes read_partitions(PartitionView<V> view, const Ipv4* keys, std::size_t count, V* values,
                      std::uint32_t* offsets) {
  for (std::size_t i = 0; i < count; ++i) __builtin_prefetch(view.words + partition_of(keys[i]));

  std::array<Word, burst_lanes> words;
  std::array<std::uint32_t, burst_lanes> places;
  Word any = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Word word = words[i] = observe(view.words[partition_of(keys[i])]);
    any |= word;
    // A partition with no values reads the zero at the start of the arena.
    const std::uint32_t has_values = -(vector_of(word) >> 30 & 1);
    places[i] = (offset_of(word) & has_values) + winner_in(vector_of(word), keys[i]);
    values[i] = static_cast<V>(offset_of(word) & ~has_values);
    __builtin_prefetch(view.base + places[i]);
  }
  for (std::size_t i = 0; i < count; ++i)
    values[i] = view.resolve(values[i] | observe(view.base[places[i]]), keys[i]);

  Lanes deep = 0;
  if ((any & deep_bit) == 0) return deep;
  for (std::size_t i = 0; i < count; ++i) {
    deep |= Lanes{vector_of(words[i]) >> 31} << i;
    offsets[i] = offset_of(words[i]);
  }
  return deep;
}

template <TableValue V>
void descend(const std::byte* base, Slot root, const Ipv6* keys, std::size_t count, Descent& descent,
             V* values) {
  std::array<std::uint8_t, burst_lanes> active;
  for (std::size_t i = 0; i < count; ++i) {
    active[i] = static_cast<std::uint8_t>(i);
    descent.slots[i] = root;
    descent.depths[i] = 0;
  }
  std::size_t left = is_branch(link_of(root)) ? count : 0;
  for (unsigned depth = 0; left > 0; depth += stride) {
    const std::size_t byte =
        std::endian::native == std::endian::little ? 15 - depth / stride : depth / stride;
    const auto next_slot = [&](unsigned lane) {
      const Branch& node = *node_at<const Branch>(base, link_of(descent.slots[lane]));
      return &node.slots[reinterpret_cast<const std::uint8_t*>(keys + lane)[byte]];
    };
    if (depth >= 3 * stride) {  // the first levels stay in the cache
      for (std::size_t i = 0; i < left; ++i) __builtin_prefetch(next_slot(active[i]));
    }
    std::size_t kept = 0;
    for (std::size_t i = 0; i < left; ++i) {
      const std::uint8_t lane = active[i];
      const Slot slot = descent.slots[lane] = inherit(observe(*next_slot(lane)), descent.slots[lane]);
      descent.depths[lane] = depth + stride;
      active[kept] = lane;
      kept += is_branch(link_of(slot));
    }
    left = kept;
  }
  Lanes at_leaves = 0;
  Lanes linked = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Link link = link_of(descent.slots[i]);
    values[i] = static_cast<V>(cover_of(descent.slots[i]));
    descent.windows[i] = window(keys[i], descent.depths[i] % key_bits<Ipv6>);
    at_leaves |= Lanes{(link & tag_bits) == leaf} << i;
    linked |= Lanes{link != none} << i;
  }
  descent.at_leaves = at_leaves;
  descent.elsewhere = linked & ~at_leaves;
}

template <TableValue V>
void match_leaves(const std::byte* base, const Descent& descent, V* values) {
  for_each_lane(descent.at_leaves, [&](unsigned lane) {
    const auto* codes = node_at<const std::uint32_t>(base, link_of(descent.slots[lane]));
    take_match(values[lane], match_leaf<V>(codes, descent.windows[lane]));
  });
}

}  // namespace portable

template <TableValue V>
Stages<V> portable_stages() {
  return {portable::read_partitions<V>, portable::descend<V>, portable::match_leaves<V>};
}

template Stages<std::uint16_t> portable_stages();
template Stages<std::uint32_t> portable_stages();

}  // namespace bobsled::detail::packed
