// The pools of devices that have gone. Their buffers may still be in a ring, or in another NIC's transmit
// queue, so a pool is freed only once they are all back.
#pragma once

#include <list>

#include "bobsled/dataplane/devices/pools.hpp"

namespace bobsled::detail {

class RetiredPools {
 public:
  /// Nothing may take buffers from these pools any more.
  void add(const std::vector<OwnedPool>& pools);

  /// Frees the pools that are whole. A grace period must lie between two calls. Returns whether another call
  /// may free more at once.
  bool reclaim();

  [[nodiscard]] bool empty() const { return pools_.empty(); }
  [[nodiscard]] std::size_t in_use() const;

 private:
  struct Retired {
    OwnedPool pool;
    /// The buffers in the pool's ring at the last reading, and how many readings in a row have been alike and
    /// found every buffer back.
    unsigned in_ring = 0;
    unsigned whole_readings = 0;
  };

  std::list<Retired> pools_;
};

}  // namespace bobsled::detail
