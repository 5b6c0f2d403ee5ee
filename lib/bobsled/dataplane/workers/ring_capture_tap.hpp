// Implements the `CaptureTap`: workers copy frames into a ring, and the control lcore takes them out.
#pragma once

#include <atomic>

#include "bobsled/dataplane/capture_tap.hpp"
#include "bobsled/dataplane/devices/pools.hpp"
#include "bobsled/dataplane/l2_port.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/dataplane/workers/ring.hpp"

namespace bobsled::detail {

class RingCaptureTap final : public CaptureTap {
 public:
  explicit RingCaptureTap(const L2Ports& l2_ports) : l2_ports_(l2_ports), watchers_(max_ports) {}
  ~RingCaptureTap() override;

  /// Workers call this for each burst that a device receives or sends.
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

  /// These are the control lcore's own.
  const L2Ports& l2_ports_;
  std::vector<std::atomic<unsigned>> watchers_;
  Ring<Waiting> ring_{ring_slots};
  alignas(64) std::atomic<std::uint64_t> missed_ = 0;
};

}  // namespace bobsled::detail
