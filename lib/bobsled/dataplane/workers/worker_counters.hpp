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

struct alignas(64) WorkerCounters {
  PacketCounters packets;
  ZeroedArray<PortCounters> ports{max_ports};
  /// Ticks of the time-stamp counter, indexed by `Stage`.
  std::array<std::uint64_t, stage_names.size()> cycles{};

  /// Counts the packet and frees it.
  void drop(rte_mbuf* packet, PortId port, Verdict reason) {
    if (is_own(packet)) {
      bump(packets.own_dropped);
    } else {
      bump(packets.drops[static_cast<std::size_t>(reason)]);
      bump(ports[port].drops);
    }
    free_packet(packet);
  }
};

}  // namespace bobsled::detail
