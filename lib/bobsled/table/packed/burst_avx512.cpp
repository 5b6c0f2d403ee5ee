// The burst stages in AVX-512. On x86 every load acquires, and a gather loads each aligned element whole.
#include <algorithm>

#include "bobsled/table/packed/burst.hpp"

#ifdef BOBSLED_X86
namespace bobsled::detail::packed {
namespace avx512 {

BOBSLED_AVX512 inline Lanes first_lanes(std::size_t count) { return _bzhi_u64(~Lanes{0}, count); }

/// By a table of nibbles, since the first AVX-512 processors lack the instruction.
BOBSLED_AVX512 inline __m512i popcount(__m512i bits) {
  const __m512i table = _mm512_broadcast_i32x4(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
  const __m512i nibble = _mm512_set1_epi8(15);
  const __m512i bytes = _mm512_add_epi8(_mm512_shuffle_epi8(table, bits & nibble),
                                        _mm512_shuffle_epi8(table, _mm512_srli_epi32(bits, 4) & nibble));
  return _mm512_madd_epi16(_mm512_maddubs_epi16(bytes, _mm512_set1_epi8(1)), _mm512_set1_epi16(1));
}

template <TableValue V>
BOBSLED_AVX512 Lanes read_partitions(PartitionView<V> view, const Ipv4* keys, std::size_t count, V* values,
                                     std::uint32_t* offsets) {
  for (std::size_t i = 0; i < count; ++i) __builtin_prefetch(view.words + partition_of(keys[i]));

  const Lanes lanes = first_lanes(count);
  const __m512i evens = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
  const __m512i one = _mm512_set1_epi32(1);
  alignas(64) std::array<std::uint32_t, burst_lanes> places;
  Lanes deep = 0;
  Lanes with_values = 0;
  for (std::size_t i = 0; i < count; i += 16) {
    const auto live = static_cast<__mmask16>(lanes >> i);
    const __m512i key = _mm512_maskz_loadu_epi32(live, keys + i);
    const __m512i partition = _mm512_srli_epi32(key, 32 - partition_length);
    const __m512i low = _mm512_i32gather_epi64(_mm512_castsi512_si256(partition), view.words, sizeof(Word));
    const __m512i high =
        _mm512_i32gather_epi64(_mm512_extracti64x4_epi64(partition, 1), view.words, sizeof(Word));
    const __m512i vector = _mm512_maskz_permutex2var_epi32(live, low, evens, high);
    const __m512i offset = _mm512_permutex2var_epi32(low, evens | one, high);
    const __m512i matching =
        vector & _mm512_permutexvar_epi32(_mm512_srli_epi32(key, 8), _mm512_load_si512(&paths));
    const __m512i place =
        _mm512_add_epi32(offset, popcount(vector & ~matching & _mm512_sub_epi32(matching, one)));
    _mm512_store_si512(&places[i], place);
    _mm512_storeu_si512(offsets + i, offset);
    deep |= Lanes{_mm512_movepi32_mask(vector)} << i;
    with_values |= Lanes{_mm512_test_epi32_mask(vector, vector)} << i;
  }

  const __m512i value_bits = _mm512_set1_epi32(no_route<V>);
  const __m512i fallback = _mm512_set1_epi32(view.shorts->values[0]);
  for (std::size_t i = 0; i < count; i += 16) {
    const auto live = static_cast<__mmask16>(lanes >> i);
    const __m512i place = _mm512_load_si512(&places[i]);
    __m512i value =
        _mm512_mask_i32gather_epi32(place, with_values >> i, place, view.base, sizeof(V)) & value_bits;
    const __mmask16 missed = _mm512_testn_epi32_mask(value, value);
    value = _mm512_maskz_mov_epi32(_mm512_cmpneq_epi32_mask(value, value_bits), value);
    if (view.shorts->all_same) {
      value = _mm512_mask_mov_epi32(value, missed, fallback);
    } else if (missed != 0) {
      const __m512i top =
          _mm512_srli_epi32(_mm512_maskz_loadu_epi32(live, keys + i), 32 - ShortRoutes<V>::bits);
      value = _mm512_mask_i32gather_epi32(value, missed, top, view.shorts->values.data(), sizeof(V));
    }
    if constexpr (sizeof(V) == 2) {
      _mm256_mask_storeu_epi16(values + i, live, _mm512_cvtepi32_epi16(value));
    } else {
      _mm512_mask_storeu_epi32(values + i, live, value);
    }
  }
  return deep;
}

/// Eight keys on their way down.
struct Group {
  __m512i high;
  __m512i low;
  __m512i slot;
  __m512i depth;
};

/// The 64 bits of each key past its depth. A shift by 64 or more, or by less than 0, gives 0.
BOBSLED_AVX512 inline __m512i bits_past_depth(const Group& group) {
  const __m512i half = _mm512_set1_epi64(64);
  return _mm512_sllv_epi64(group.high, group.depth) | _mm512_srlv_epi64(group.low, half - group.depth) |
         _mm512_sllv_epi64(group.low, group.depth - half);
}

/// Takes the lanes that are at a branch one level down, and returns those that are at a branch again.
BOBSLED_AVX512 inline __mmask8 step(const std::byte* base, Group& group, __mmask8 active) {
  const __m512i links = _mm512_set1_epi64(~Link{0});
  const __m512i place =
      _mm512_srli_epi64(group.slot & links, 3) + _mm512_srli_epi64(bits_past_depth(group), 56);
  const __m512i below = _mm512_mask_i64gather_epi64(group.slot, active, place, base, sizeof(Slot));
  group.slot =
      _mm512_mask_or_epi64(below, _mm512_testn_epi64_mask(below, ~links), below, group.slot & ~links);
  group.depth = _mm512_mask_add_epi64(group.depth, active, group.depth, _mm512_set1_epi64(stride));
  return _mm512_mask_cmpeq_epi64_mask(active, below & _mm512_set1_epi64(6), _mm512_set1_epi64(branch));
}

template <TableValue V>
BOBSLED_AVX512 void descend(const std::byte* base, Slot root, const Ipv6* keys, std::size_t count,
                            Descent& descent, V* values) {
  const Lanes lanes = first_lanes(count);
  const std::size_t used = (count + 7) / 8;
  const __m512i evens = _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14);
  std::array<Group, burst_lanes / 8> groups;
  std::array<__mmask8, burst_lanes / 8> active{};
  for (std::size_t g = 0; g < used; ++g) {
    const auto live = static_cast<__mmask8>(lanes >> 8 * g);
    const std::uint32_t halves = _pdep_u32(live, 0x5555) * 3;
    const __m512i first = _mm512_maskz_loadu_epi64(halves, keys + 8 * g);
    const __m512i second = _mm512_maskz_loadu_epi64(halves >> 8, keys + 8 * g + 4);
    groups[g] = {_mm512_permutex2var_epi64(first, evens + 1, second),
                 _mm512_permutex2var_epi64(first, evens, second),
                 _mm512_set1_epi64(static_cast<long long>(root)), _mm512_setzero_si512()};
    active[g] = live;
  }
  for (unsigned any = is_branch(link_of(root)); any != 0;) {
    any = 0;
    for (std::size_t g = 0; g < used; ++g) any |= active[g] = step(base, groups[g], active[g]);
  }

  Lanes at_leaves = 0;
  Lanes linked = 0;
  for (std::size_t g = 0; g < used; ++g) {
    const Group& group = groups[g];
    const auto live = static_cast<__mmask8>(lanes >> 8 * g);
    const __m512i tag = group.slot & _mm512_set1_epi64(tag_bits);
    at_leaves |= Lanes{_mm512_cmpeq_epi64_mask(tag, _mm512_set1_epi64(leaf))} << 8 * g;
    linked |= Lanes{_mm512_test_epi64_mask(tag, tag)} << 8 * g;
    _mm512_store_si512(&descent.slots[8 * g], group.slot);
    _mm256_storeu_epi32(&descent.depths[8 * g], _mm512_cvtepi64_epi32(group.depth));
    _mm256_storeu_epi32(&descent.windows[8 * g],
                        _mm512_cvtepi64_epi32(_mm512_srli_epi64(bits_past_depth(group), 32)));
    const __m512i cover = _mm512_srli_epi64(group.slot, 32);
    if constexpr (sizeof(V) == 2) {
      _mm_mask_storeu_epi16(values + 8 * g, live, _mm512_cvtepi64_epi16(cover));
    } else {
      _mm256_mask_storeu_epi32(values + 8 * g, live, _mm512_cvtepi64_epi32(cover));
    }
  }
  descent.at_leaves = at_leaves & lanes;
  descent.elsewhere = linked & ~at_leaves & lanes;
}

/// A short leaf is read with whatever follows it. Its last code matches first, so that never counts.
template <TableValue V>
BOBSLED_AVX512 __attribute__((no_sanitize("address"))) void match_leaves(const std::byte* base,
                                                                         const Descent& descent, V* values) {
  for (Lanes lanes = descent.at_leaves; lanes != 0; lanes &= lanes - 1) {
    const unsigned lane = std::countr_zero(lanes);
    const auto* codes = node_at<const std::uint32_t>(base, link_of(descent.slots[lane]));
    const __m512i code = _mm512_loadu_si512(codes);
    const __m512i prefix_bits = code ^ _mm512_sub_epi32(_mm512_setzero_si512(), code);
    const unsigned matches =
        _mm512_testn_epi32_mask(code ^ _mm512_set1_epi32(descent.windows[lane]), prefix_bits);
    take_match(values[lane], leaf_value<V>(codes, _tzcnt_u32(matches)));
  }
}

}  // namespace avx512

template <TableValue V>
Stages<V> avx512_stages() {
  return {avx512::read_partitions<V>, avx512::descend<V>, avx512::match_leaves<V>};
}

template Stages<std::uint16_t> avx512_stages();
template Stages<std::uint32_t> avx512_stages();

}  // namespace bobsled::detail::packed
#endif
