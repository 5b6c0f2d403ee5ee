// The counters of one lcore. It alone writes them, and the control lcore reads them at any time.
#pragma once

#include <bit>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/dataplane/pipeline.hpp"
#include "bobsled/fib/hop.hpp"
#include "bobsled/fib/zeroed_array.hpp"

namespace bobsled::detail {

/// Adds up a struct that holds nothing but counters.
template <class Counts>
void add_counts(Counts& sum, const Counts& live) {
  auto words = std::bit_cast<std::array<std::uint64_t, sizeof(Counts) / sizeof(std::uint64_t)>>(sum);
  const auto* live_word = reinterpret_cast<const std::uint64_t*>(&live);
  for (std::uint64_t& word : words) word += __atomic_load_n(live_word++, __ATOMIC_RELAXED);
  sum = std::bit_cast<Counts>(words);
}

template <class Counts>
void subtract_counts(Counts& sum, const Counts& earlier) {
  using Words = std::array<std::uint64_t, sizeof(Counts) / sizeof(std::uint64_t)>;
  auto words = std::bit_cast<Words>(sum);
  std::ranges::transform(words, std::bit_cast<Words>(earlier), words.begin(), std::minus());
  sum = std::bit_cast<Counts>(words);
}

/// The packets of the burst in hand that are samples, and the reason for which each has been dropped.
struct SampledPackets {
  std::size_t count = 0;
  PerPacket<const rte_mbuf*> packets{};
  /// A packet that has not been dropped has `forward` here.
  PerPacket<Verdict> drops{};

  void add(rte_mbuf* packet) {
    packet->ol_flags |= sampled_flag;
    packets[count] = packet;
    drops[count++] = Verdict::forward;
  }

  [[gnu::noinline]] void note_drop(const rte_mbuf* packet, Verdict reason) {
    for (std::size_t n = 0; n < count; ++n) {
      if (packets[n] == packet) drops[n] = reason;
    }
  }
};

struct alignas(64) WorkerCounters {
  PacketCounters packets;
  /// Here a port's `drops` leave out its `tx_drops`, so that each drop is one store.
  ZeroedArray<PortCounters> ports{max_ports};
  /// Ticks of the time-stamp counter, indexed by `Stage`.
  std::array<std::uint64_t, stage_names.size()> cycles{};
  /// No other lcore reads this.
  SampledPackets sampled;

  /// These count the packet and free it. The port is the one that it came in on, or was to leave by.
  void drop(rte_mbuf* packet, PortId ingress, Verdict reason) {
    count_and_free(packet, ports[ingress].drops, reason);
  }
  void drop_leaving(rte_mbuf* packet, PortId egress, Verdict reason) {
    count_and_free(packet, ports[egress].tx_drops, reason);
  }

 private:
  void count_and_free(rte_mbuf* packet, std::uint64_t& port_drops, Verdict reason) {
    // One test covers both flags, so that sampling adds no branch to the drop of any other packet.
    if ((packet->ol_flags & (own_flag | sampled_flag)) != 0) [[unlikely]] {
      if (is_own(packet)) {
        bump(packets.own_dropped);
        return free_packet(packet);
      }
      sampled.note_drop(packet, reason);
    }
    bump(packets.drops[static_cast<std::size_t>(reason)]);
    bump(port_drops);
    free_packet(packet);
  }
};

}  // namespace bobsled::detail
