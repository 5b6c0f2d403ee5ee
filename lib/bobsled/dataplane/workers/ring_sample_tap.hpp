// Implements the `SampleTap` with a ring for each worker, so that no worker waits for another within a push.
#pragma once

#include <atomic>
#include <vector>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/sample_tap.hpp"
#include "bobsled/dataplane/workers/ring.hpp"
#include "bobsled/fib/zeroed_array.hpp"

namespace bobsled::detail {

class RingSampleTap final : public SampleTap {
 public:
  /// This is one word, so that workers never see half of a change.
  struct alignas(8) Settings {
    /// It is 0 while sampling is off.
    std::uint32_t rate = 0;
    std::uint16_t header_size = 0;
    /// Counts the times that sampling has been turned on.
    std::uint16_t session = 0;

    friend bool operator==(Settings, Settings) = default;
  };

  /// One worker writes each queue and its counters.
  struct alignas(64) Queue {
    Ring<PacketSample> ring{room + 1};
    ZeroedArray<std::uint64_t> lost_by_port{max_ports};
    std::uint64_t lost = 0;

    bool push(const PacketSample& sample);
  };

  explicit RingSampleTap(std::size_t workers) : queues_(workers) {}

  [[nodiscard]] Settings settings() const { return settings_.load(std::memory_order_relaxed); }
  Queue& queue(unsigned worker) { return queues_[worker]; }

  void start(std::uint32_t rate, std::uint16_t header_size) override;
  void stop() override;
  std::size_t take(const std::function<void(const PacketSample&)>& visit) override;
  [[nodiscard]] std::uint64_t lost() const override;
  [[nodiscard]] std::uint64_t lost(PortId ingress) const override;

 private:
  std::vector<Queue> queues_;
  std::size_t turn_ = 0;
  /// Workers read this for each burst, so it shares its cache line with nothing that changes.
  alignas(64) std::atomic<Settings> settings_;
};

}  // namespace bobsled::detail
