// A lookup table that one thread changes while any number read it.
//
// A table maps filters, which are prefixes or ranges of addresses, to small values such as next hops. Of the
// filters that contain a key, the one with the highest rank wins. By default a prefix's rank is its length,
// which gives the longest prefix match.
//
// The structure behind a table is its *engine*, which `make_table` picks by name. Engines differ in speed and
// in the filters and ranks that they take, but give the same answers on any table that they all accept. None
// keeps a shadow copy or rebuilds. The comment on `Table` says what readers can rely on.
//
// This header is all that a user needs. In the source, common/ has what the engines share, and each other
// folder is named after its engines:
//
//   lmpbob/    the default: longest prefix match, a burst at a time
//   pbob/      prefixes with ranks, a burst at a time
//   bob/       Lu and Sahni's trees as printed: lmpbob-classic, pbob-classic, bob and cbob
//   levels/    Chang and Lin's search trees, one for each enclosure level
//   rtvlc/     Sourdis et al.'s range tree with variable-length comparisons
//   hot_bot/   Gupta and McKeown's Heap-on-Trie and Binarysearchtree-on-Trie
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "bobsled/net/range.hpp"
#include "bobsled/net/result.hpp"
#include "bobsled/rcu/quiescence.hpp"

namespace bobsled {

/// The papers' priority. The highest rank wins; then the filter with the fewest keys; then the lowest first
/// key.
using Rank = std::uint32_t;

/// The rank of a filter that is given none: W - ceil(log2(keys)), which for a prefix is its length.
template <Key K>
constexpr Rank default_rank(Range<K> filter) {
  return leading_zeros(filter.span());
}

template <class V>
concept TableValue = std::same_as<V, std::uint16_t> || std::same_as<V, std::uint32_t>;

/// Values run from 1 to `max_value`. A lookup that matches nothing gives 0.
template <TableValue V>
inline constexpr V max_value = std::numeric_limits<V>::max() - 1;

template <Key K, TableValue V>
struct Entry {
  Range<K> filter;
  Rank rank = 0;
  V value = 0;

  /// Whether this entry wins over `other` where both match.
  [[nodiscard]] constexpr bool beats(const Entry& other) const {
    if (rank != other.rank) return rank > other.rank;
    if (filter.span() != other.filter.span()) return filter.span() < other.filter.span();
    return filter.first < other.filter.first;
  }

  friend constexpr bool operator==(const Entry&, const Entry&) = default;
};

/// The filters that an engine takes. Each kind includes those before it.
enum class Filters { prefixes, nested_ranges, any_ranges };

struct EngineInfo {
  std::string_view name;
  Filters filters;
  bool ranked;  ///< Whether the engine takes ranks other than the default.
};

/// Every engine, the default first.
std::span<const EngineInfo> engines();
Result<EngineInfo> find_engine(std::string_view name);

/// Instruction sets of the burst lookup, narrowest first.
enum class Simd { portable, avx2, avx512 };

/// The widest instruction set that this processor runs.
Simd best_simd();

struct TableOptions {
  /// The source of grace periods, which must outlive the table.
  Quiescence* quiescence = &no_readers();
  /// New filters are refused while this many bytes are in use.
  std::size_t memory_limit = std::numeric_limits<std::size_t>::max();
  /// The widest instruction set to use, where the processor has it.
  Simd simd = Simd::avx512;
  /// While this points to true, `memory_limit` refuses nothing. The memory of a set of filters depends on the
  /// order in which they came, so a writer needs this to put back what a full table once held.
  const bool* limit_waived = nullptr;
};

/// The memory of a table or a classifier, in bytes.
struct MemoryUse {
  std::size_t in_use = 0;     ///< Live nodes and the writer's bookkeeping.
  std::size_t backlog = 0;    ///< Old nodes that wait for readers, and their list beyond 256 KiB.
  std::size_t footprint = 0;  ///< Live and old nodes, and the free ones kept for reuse.

  MemoryUse& operator+=(const MemoryUse& more) {
    in_use += more.in_use;
    backlog += more.backlog;
    footprint += more.footprint;
    return *this;
  }
};

/// Any thread may call `lookup` at any time. All other calls belong to one writer.
///
/// A lookup never blocks, retries or writes to the table. Each of its answers was right at some instant
/// during the call, and reflects every update that returned before the call. An update that fails changes
/// nothing.
template <Key K, TableValue V>
class Table {
 public:
  virtual ~Table() = default;

  /// Writes the winning value of each key, or 0, to `values`, which has room for as many.
  virtual void lookup(std::span<const K> keys, V* values) const = 0;

  [[nodiscard]] V lookup(K key) const {
    V value = 0;
    lookup({&key, 1}, &value);
    return value;
  }

  /// Adds the entry, or gives its filter the new rank and value. Returns the old value, or 0.
  virtual Result<V> assign(const Entry<K, V>& entry) = 0;

  Result<V> assign(Range<K> filter, V value) { return assign({filter, default_rank(filter), value}); }

  /// Returns the filter's value, or 0 if it was not there.
  virtual Result<V> erase(Range<K> filter) = 0;

  /// The entry whose filter is exactly this one.
  [[nodiscard]] virtual std::optional<Entry<K, V>> find(Range<K> filter) const = 0;

  /// The entry that wins for the key.
  [[nodiscard]] virtual std::optional<Entry<K, V>> match(K key) const = 0;

  /// Frees the old nodes that readers have passed. Updates do so too; call it when they pause.
  virtual void reclaim() = 0;

  [[nodiscard]] virtual std::size_t size() const = 0;
  [[nodiscard]] virtual MemoryUse memory() const = 0;
  [[nodiscard]] virtual EngineInfo engine() const = 0;

  /// Walks the whole structure and reports the first broken invariant.
  [[nodiscard]] virtual Result<> check() const = 0;
};

/// An empty table of the named engine, for `Ipv4` or `Ipv6` keys.
template <Key K, TableValue V>
Result<std::unique_ptr<Table<K, V>>> make_table(std::string_view engine, const TableOptions& options = {});

}  // namespace bobsled
