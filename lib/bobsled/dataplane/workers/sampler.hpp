// Picks one worker's random samples, and follows each through its burst.
//
// The sampler counts down a random number of packets to the next sample, so most bursts cost it one
// subtraction. A sample's header is copied before validation takes off any tag. Its ports and next hop are
// read after the rewrite. It is queued only after the burst has been sent, since the dispatcher and the
// transmitter can still drop the packet.
#pragma once

#include <random>

#include "bobsled/dataplane/workers/ring_sample_tap.hpp"
#include "bobsled/dataplane/workers/worker_counters.hpp"

namespace bobsled::detail {

class Sampler {
 public:
  Sampler(RingSampleTap& tap, unsigned worker, WorkerCounters& counters, const Pipeline& pipeline);

  /// Takes a burst that has just been received, and returns whether any of its packets is a sample. Only then
  /// must `after` be called for each stage, and `finish` once the burst has been sent.
  bool pick(Burst& burst) {
    const RingSampleTap::Settings settings = tap_.settings();
    if (settings.rate == 0) return false;
    if (settings != settings_) [[unlikely]]
      adopt(settings);
    if (skip_ < burst.count) [[unlikely]] {
      copy_headers(burst);
      return true;
    }
    skip_ -= burst.count;
    return false;
  }

  void after(Stage stage, Burst& burst) {
    if (stage == Stage::lookup) note_hops(burst);
    if (stage == Stage::rewrite) note_routes(burst);
  }

  void finish(const Burst& burst);

 private:
  void adopt(RingSampleTap::Settings settings);
  std::size_t draw_skip();
  void copy_headers(Burst& burst);
  static void note_hops(Burst& burst);
  void note_routes(const Burst& burst);

  const RingSampleTap& tap_;
  RingSampleTap::Settings settings_;
  /// The packets to pass over before the next sample.
  std::size_t skip_ = 0;
  RingSampleTap::Queue& queue_;
  WorkerCounters& counters_;
  const Pipeline& pipeline_;
  std::minstd_rand random_;
  /// The low bits of each port's `rx` counter at its last sample that was queued.
  ZeroedArray<std::uint32_t> pooled_{max_ports};
  /// The samples of the burst in hand, and the index of each one's packet. They are in the order of the
  /// counters' `sampled`.
  PerPacket<std::uint8_t> indices_{};
  PerPacket<PacketSample> samples_;
};

}  // namespace bobsled::detail
