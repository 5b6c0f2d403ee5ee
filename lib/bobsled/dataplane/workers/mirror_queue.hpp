// The `Mirror`, with the workers' end of it.
#pragma once

#include <atomic>

#include "bobsled/dataplane/mirror.hpp"
#include "bobsled/dataplane/ports/pools.hpp"
#include "bobsled/dataplane/stages/link.hpp"
#include "bobsled/dataplane/stages/packet.hpp"
#include "bobsled/dataplane/workers/ring.hpp"

namespace bobsled::detail {

class MirrorQueue final : public Mirror {
 public:
  explicit MirrorQueue(const Links& links) : links_(links), watchers_(links.size()) {}
  ~MirrorQueue() override;

  /// Workers call it for each burst that passes a device.
  void pass(PortId port, bool inbound, std::span<rte_mbuf* const> packets, rte_mempool* pool) {
    if (watchers_[port].load(std::memory_order_relaxed) != 0) [[unlikely]]
      copy(port, inbound, packets, pool);
  }

  Result<> watch(PortId port) override;
  void unwatch(PortId port) override { --watchers_[port]; }
  std::size_t take(const std::function<void(const Copy&)>& visit) override;
  [[nodiscard]] std::uint64_t missed() const override { return missed_; }

 private:
  struct Waiting {
    rte_mbuf* packet;
    std::chrono::system_clock::time_point time;
    std::uint32_t original_length;
    PortId port;
    bool inbound;
  };

  void copy(PortId port, bool inbound, std::span<rte_mbuf* const> packets, rte_mempool* pool);

  const Links& links_;
  std::vector<std::atomic<unsigned>> watchers_;
  Ring<Waiting> ring_{ring_slots};
  alignas(64) std::atomic<std::uint64_t> missed_ = 0;
};

}  // namespace bobsled::detail
