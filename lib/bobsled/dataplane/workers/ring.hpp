// A bounded queue from any number of lcores to one, on rte_ring.
#pragma once

#include <rte_ring.h>

#include <cstdlib>
#include <memory>
#include <new>
#include <span>

#include "bobsled/dataplane/packet/race_hints.hpp"

namespace bobsled::detail {

template <class T>
class Ring {
  static_assert(std::is_trivially_copyable_v<T> && sizeof(T) % 4 == 0);

 public:
  /// `slots` is a power of two, and one of them stays empty.
  explicit Ring(unsigned slots) {
    // This is what rte_ring_get_memsize_elem returns. DPDK 24.11 declares that without C linkage.
    const std::size_t bytes = RTE_CACHE_LINE_ROUNDUP(sizeof(rte_ring) + sizeof(T) * slots);
    ring_.reset(static_cast<rte_ring*>(std::aligned_alloc(RTE_CACHE_LINE_SIZE, bytes)));
    if (!ring_) throw std::bad_alloc();
    rte_ring_init(ring_.get(), "", slots, RING_F_SC_DEQ);
    mark_ordered_by_dpdk(ring_.get(), bytes);
  }

  /// Queues the items in order until the ring is full, and returns how many it queued.
  std::size_t push(std::span<const T> items) {
    mark_sent(ring_.get());
    return rte_ring_mp_enqueue_burst_elem(ring_.get(), items.data(), sizeof(T), items.size(), nullptr);
  }
  bool push(const T& item) { return push({&item, 1}) == 1; }

  /// Visits the oldest items, a few dozen at most, and returns how many.
  template <class Visit>
  std::size_t pop(Visit&& visit) {
    if (size() == 0) return 0;
    std::array<T, 64> items;
    const std::size_t count =
        rte_ring_sc_dequeue_burst_elem(ring_.get(), items.data(), sizeof(T), items.size(), nullptr);
    mark_received(ring_.get());
    for (std::size_t i = 0; i < count; ++i) visit(items[i]);
    return count;
  }

  [[nodiscard]] std::size_t size() const { return rte_ring_count(ring_.get()); }

 private:
  std::unique_ptr<rte_ring, decltype(&std::free)> ring_{nullptr, &std::free};
};

}  // namespace bobsled::detail
