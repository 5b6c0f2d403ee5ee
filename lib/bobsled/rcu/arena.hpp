// The rcu folder lets one writer change a structure while other threads read it with no lock. The writer
// builds new nodes aside and publishes them with one store. It frees the old nodes after a grace period, in
// which every reader has been outside all lookups at least once. The writer never waits for that.
//
// An arena is the memory of one table. It reserves a stretch of addresses and takes pages in 2 MiB steps as
// it fills, with transparent huge pages. So it grows without moving, and a block can be named by a 32-bit
// offset that gathers take as an index. Freed blocks are kept for reuse, and are not returned to the system.
//
// An update goes: `admit`, allocate and fill new blocks, publish, `retire` the old ones, `finish_update`.
// `admit` is the only step that can refuse, so a refused update has changed nothing. No later step uses the
// heap: even the list of retired blocks is kept in the arena. A retired block stays readable until its grace
// period has passed. Offset 0 names no block and reads as zeros, so readers can often follow it without a
// test.
//
// publish.hpp has the release store and the acquire load. quiescence.hpp is the interface to grace periods,
// and qsbr.hpp implements it on DPDK's rte_rcu_qsbr. deferred.hpp retires the objects that live
// outside an arena.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <new>
#include <type_traits>
#include <utility>

#include "bobsled/net/result.hpp"
#include "bobsled/rcu/quiescence.hpp"

namespace bobsled::detail {

class Arena {
 public:
  /// A block's distance from `base()` in grains. It is below 2^31, and 0 names no block.
  using Ref = std::uint32_t;
  static constexpr std::size_t grain = 4;
  static constexpr std::size_t max_bytes = grain << 31;
  static constexpr std::size_t no_limit = std::numeric_limits<std::size_t>::max();

  /// The arena's first `margin` bytes are always zero, and as many can be read past either end of any block.
  static constexpr std::size_t margin = 256;

  /// `limit` caps `in_use()`, and `capacity` caps the offsets. Throws std::bad_alloc if it cannot reserve any
  /// addresses.
  explicit Arena(Quiescence& quiescence, std::size_t limit = no_limit, std::size_t capacity = max_bytes);
  ~Arena();
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  /// The limit does not hold while `*waived` is true. The flag, if there is one, must outlive the arena.
  void waive_limit_while(const bool* waived) { limit_waived_ = waived; }

  /// What an update does to the table. Only one that grows it is held to the limit.
  enum class Purpose { grow, change };

  /// Whether `admit` would agree to any update of this size without further work.
  [[nodiscard]] bool has_room(std::size_t bytes) const {
    return in_use_ < limit_ && top_ + bytes + 2 * headroom <= mapped_;
  }

  /// Makes sure that the coming update can allocate `bytes`, and a few MiB in any case.
  Result<> admit(Purpose purpose, std::size_t bytes = 0) {
    return has_room(bytes) ? Result<>() : admit_slowly(purpose, bytes);
  }

  /// Returns a block that is not cleared. It is aligned to the greatest power of two up to 64 that divides
  /// its size.
  void* allocate(std::size_t bytes);

  /// Returns a cleared block of any size. Fresh pages are not touched until they are used.
  void* allocate_zeroed(std::size_t bytes);

  /// Frees a block at once. No reader may ever have been able to reach it.
  void release(const void* block, std::size_t bytes);

  /// Frees a block that this update unpublishes, once the readers have passed. It stays readable until then.
  void retire(const void* block, std::size_t bytes) {
    const std::size_t size = rounded(bytes);
    if (end_.index == LogPage::capacity) add_log_page();
    end_.page->entries[end_.index++] = {ref(block), static_cast<std::uint32_t>(size / grain)};
    ++waiting_;
    ++unstamped_;
    in_use_ -= size;
    backlog_ += size;
  }

  template <class T, class... Args>
  T* make(Args&&... args) {
    static_assert(std::is_trivially_destructible_v<T>);
    return new (allocate(sizeof(T))) T{std::forward<Args>(args)...};
  }
  template <class T>
  void release(const T* object) {
    release(object, sizeof(T));
  }
  template <class T>
  void retire(const T* object) {
    retire(object, sizeof(T));
  }

  /// Ends an update, after its last publishing store. It reclaims once enough retired blocks have gathered.
  void finish_update() {
    if (unstamped_ >= batch_blocks || backlog_ >= batch_bytes) reclaim();
  }

  /// Starts a grace period for what was retired, and frees what has outlasted one. Never waits.
  /// Call it between updates only.
  void reclaim();

  [[nodiscard]] std::byte* base() const { return base_; }
  [[nodiscard]] Ref ref(const void* block) const {
    return static_cast<Ref>((static_cast<const std::byte*>(block) - base_) / grain);
  }
  template <class T>
  [[nodiscard]] T* at(Ref ref) const {
    return reinterpret_cast<T*>(base_ + std::size_t{ref} * grain);
  }

  [[nodiscard]] Quiescence& quiescence() const { return quiescence_; }

  /// Bytes in live blocks.
  [[nodiscard]] std::size_t in_use() const { return in_use_; }
  /// Whether `in_use()` has reached the limit and is less than 1 MiB past it.
  [[nodiscard]] bool is_near_limit() const { return in_use_ >= limit_ && in_use_ - limit_ < 1U << 20; }
  /// Bytes retired and not yet freed.
  [[nodiscard]] std::size_t backlog() const { return backlog_; }
  /// The backlog, and its list once that has outgrown a batch. Only stalled readers make it do so, and each
  /// entry then outweighs the smallest blocks.
  [[nodiscard]] std::size_t gross_backlog() const {
    return backlog_ + std::max(waiting_ * sizeof(Retired), batch_bytes) - batch_bytes;
  }
  /// Bytes ever handed out: live, retired and free blocks together.
  [[nodiscard]] std::size_t footprint() const { return top_; }
  /// The footprint in whole huge pages, which is how the system supplies it.
  [[nodiscard]] std::size_t resident_bytes() const;

 private:
  static constexpr std::size_t headroom = std::size_t{4} << 20;
  static constexpr std::size_t batch_blocks = 128;
  static constexpr std::size_t batch_bytes = std::size_t{256} << 10;

  // Each size up to `exact_bytes` has a free list. Larger blocks are rounded up to eight sizes for each
  // doubling.
  static constexpr std::size_t exact_bytes = 4096;
  static constexpr std::size_t classes = exact_bytes / grain + 8 * 32;

  struct Retired {
    Ref ref;
    std::uint32_t grains;
    /// The block's grace period. The next `reclaim` stamps it.
    Quiescence::Token token;
  };
  /// The retired blocks wait in order, in a chain of these.
  struct LogPage {
    static constexpr std::size_t capacity = 63;
    std::array<Retired, capacity> entries;
    LogPage* next;
  };
  struct LogPosition {
    LogPage* page = nullptr;
    std::size_t index = LogPage::capacity;
  };

  static std::size_t rounded(std::size_t bytes) {
    return bytes <= exact_bytes ? (bytes + grain - 1) / grain * grain + (bytes == 0 ? grain : 0)
                                : rounded_coarsely(bytes);
  }
  static std::size_t rounded_coarsely(std::size_t bytes);
  static std::size_t class_of(std::size_t size);

  Result<> admit_slowly(Purpose purpose, std::size_t bytes);
  bool map_up_to(std::size_t end);
  void* carve(std::size_t size);
  void add_log_page();
  void push_free(Ref block, std::size_t size);

  // Readers load `base_`, so it shares no cache line with what the writer changes.
  alignas(64) std::byte* base_ = nullptr;
  alignas(64) Quiescence& quiescence_;
  std::size_t limit_;
  const bool* limit_waived_ = nullptr;
  std::size_t reserved_;
  std::size_t mapped_ = 0;
  std::size_t top_ = margin;
  std::size_t in_use_ = 0;
  std::size_t backlog_ = 0;
  LogPosition oldest_;
  LogPosition first_unstamped_;
  LogPosition end_;
  std::size_t waiting_ = 0;
  std::size_t unstamped_ = 0;
  std::array<Ref, classes> free_{};
  /// Under `ulimit -v` the addresses are not reserved, and each step is mapped when it is needed.
  bool is_in_plot_ = false;
};

}  // namespace bobsled::detail
