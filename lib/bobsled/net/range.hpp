// Ranges of keys, and the prefixes among them. Lu and Sahni (§3) call both filters.
#pragma once

#include <algorithm>
#include <optional>

#include "bobsled/net/key.hpp"

namespace bobsled {

template <Key K>
struct Prefix;

/// The keys from `first` to `last`, both included.
template <Key K>
struct Range {
  K first{};
  K last{};

  [[nodiscard]] constexpr bool contains(K key) const { return first <= key && key <= last; }
  [[nodiscard]] constexpr bool contains(Range other) const {
    return first <= other.first && other.last <= last;
  }
  [[nodiscard]] constexpr bool overlaps(Range other) const {
    return first <= other.last && other.first <= last;
  }

  /// Whether the two ranges overlap and neither holds the other.
  [[nodiscard]] constexpr bool intersects(Range other) const {
    return overlaps(other) && !contains(other) && !other.contains(*this);
  }

  /// One less than the number of keys, so that the span of all keys still fits in a key.
  [[nodiscard]] constexpr K span() const { return static_cast<K>(last - first); }

  [[nodiscard, gnu::always_inline]] constexpr std::optional<Prefix<K>> as_prefix() const {
    const unsigned length = common_length(first, last);
    if (span() != host_mask<K>(length)) return std::nullopt;
    return Prefix<K>{first, length};
  }

  friend constexpr bool operator==(Range, Range) = default;

  /// Ranges sort by first key, then the wider first (Lu and Sahni's Definition 6). Prefixes therefore sort by
  /// address, then by length.
  friend constexpr bool operator<(Range a, Range b) {
    return a.first != b.first ? a.first < b.first : a.last > b.last;
  }
};

/// The keys that begin with the first `length` bits of `address`, whose other bits are zero.
template <Key K>
struct Prefix {
  K address{};
  unsigned length = 0;

  /// The prefix of `length` bits that contains `key`.
  static constexpr Prefix around(K key, unsigned length) {
    return {static_cast<K>(key & ~host_mask<K>(length)), length};
  }

  [[nodiscard]] constexpr Range<K> range() const {
    return {address, static_cast<K>(address | host_mask<K>(length))};
  }
  [[nodiscard]] constexpr bool contains(K key) const { return common_length(address, key) >= length; }

  friend constexpr bool operator==(Prefix, Prefix) = default;
};

/// Visits the maximal prefixes of a range, at most 2W - 2 of them, in address order.
template <Key K, class Visit>
constexpr void for_each_prefix(Range<K> range, Visit&& visit) {
  for (;;) {
    const unsigned aligned = key_bits<K> - trailing_zeros(range.first);
    const unsigned fitting =
        range.span() == max_key<K> ? 0 : leading_zeros(static_cast<K>(range.span() + 1)) + 1;
    const Prefix<K> prefix{range.first, std::max(aligned, fitting)};
    visit(prefix);
    if (prefix.range().last == range.last) return;
    range.first = static_cast<K>(prefix.range().last + 1);
  }
}

}  // namespace bobsled
