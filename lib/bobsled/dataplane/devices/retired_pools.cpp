#include "bobsled/dataplane/devices/retired_pools.hpp"

#include <rte_mempool.h>

#include <algorithm>
#include <utility>

namespace bobsled::detail {

void RetiredPools::add(const std::vector<OwnedPool>& pools) {
  for (const OwnedPool& pool : pools) pools_.push_back({pool});
}

// While a worker empties its cache into the ring, one reading counts those buffers twice. The ring only
// grows, so a second reading that finds it unchanged is exact. The grace period before the third lets the
// worker that gave back the last buffer leave the pool.
bool RetiredPools::reclaim() {
  constexpr unsigned enough_readings = 3;
  for (Retired& retired : pools_) {
    const rte_mempool* pool = retired.pool.get();
    const bool is_whole = rte_mempool_full(pool) != 0;
    const unsigned in_ring = rte_mempool_get_ops(pool->ops_index)->get_count(pool);
    const bool is_alike = std::exchange(retired.in_ring, in_ring) == in_ring;
    retired.whole_readings = !is_whole ? 0 : is_alike ? retired.whole_readings + 1 : 1;
  }
  pools_.remove_if([](const Retired& retired) { return retired.whole_readings == enough_readings; });
  return std::ranges::any_of(pools_, [](const Retired& retired) { return retired.whole_readings != 0; });
}

std::size_t RetiredPools::in_use() const {
  std::size_t count = 0;
  for (const Retired& retired : pools_) count += rte_mempool_in_use_count(retired.pool.get());
  return count;
}

}  // namespace bobsled::detail
