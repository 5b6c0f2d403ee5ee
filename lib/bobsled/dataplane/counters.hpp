// The data plane's counters at one moment.
#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

#include "bobsled/dataplane/packet/verdict.hpp"

namespace bobsled {

/// Once nothing is in flight or held for a neighbour, rx = tx + to_host + dropped().
struct PacketCounters {
  std::uint64_t rx = 0;
  /// Received packets that were sent on. One that left in fragments counts once.
  std::uint64_t tx = 0;
  std::uint64_t to_host = 0;
  /// Frames of the router's own making: ICMP errors, fragments after the first, and the host's.
  std::uint64_t own_tx = 0;
  std::uint64_t own_dropped = 0;
  std::uint64_t icmp_errors = 0;
  /// ICMP errors that the rate limit held back.
  std::uint64_t icmp_limited = 0;
  /// The drops, indexed by `Verdict`.
  std::array<std::uint64_t, verdict_count> drops{};

  [[nodiscard]] std::uint64_t dropped(Verdict reason) const {
    return drops[static_cast<std::size_t>(reason)];
  }
  [[nodiscard]] std::uint64_t dropped() const {
    return std::accumulate(drops.begin(), drops.end(), std::uint64_t{0});
  }
};

/// These count frames. A sub-interface's frames count on the sub-interface, and not on its parent.
struct PortCounters {
  std::uint64_t rx = 0;
  std::uint64_t rx_bytes = 0;
  std::uint64_t tx = 0;
  std::uint64_t tx_bytes = 0;
  /// Frames that were dropped after arriving on this port, or for want of room to leave by it.
  std::uint64_t drops = 0;
  /// The device counts these two, and they are never part of `rx`: frames that found no room or no buffer,
  /// and damaged frames.
  std::uint64_t rx_missed = 0;
  std::uint64_t rx_errors = 0;
  /// Frames that the device took, and so are part of `tx`, but then failed to send.
  std::uint64_t tx_errors = 0;
  /// The part of `drops` that was to leave by this port.
  std::uint64_t tx_drops = 0;
};

/// The ticks of the time-stamp counter that all workers have spent in one stage.
struct StageCycles {
  std::string_view name;
  std::uint64_t cycles = 0;
};

struct Counters {
  PacketCounters total;
  std::vector<PacketCounters> workers;
  /// These are indexed by `PortId`. A port's counters start from 0 when it comes.
  std::vector<PortCounters> ports;
  /// Packet buffers, and those in use. Receive queues and looping captures keep some for good.
  std::uint64_t buffers = 0;
  std::uint64_t buffers_in_use = 0;
  /// Every stage, in a packet's order. The cycles stay 0 unless the configuration has `time_stages`.
  std::vector<StageCycles> stages;
};

namespace detail {

/// Adds to a counter that one lcore writes and any other may read.
inline void bump(std::uint64_t& counter, std::uint64_t by = 1) {
  __atomic_store_n(&counter, counter + by, __ATOMIC_RELAXED);
}

}  // namespace detail
}  // namespace bobsled
