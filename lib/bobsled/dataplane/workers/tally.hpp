// The counters of one lcore. It alone writes them, and the control lcore reads them at any time.
#pragma once

#include <bit>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/stages/packet.hpp"
#include "bobsled/rib/hop.hpp"
#include "bobsled/rib/zeroed_array.hpp"

namespace bobsled::detail {

inline void bump(std::uint64_t& counter, std::uint64_t by = 1) {
  __atomic_store_n(&counter, counter + by, __ATOMIC_RELAXED);
}

/// Adds up a struct that holds nothing but counters.
template <class Counts>
void add_counts(Counts& sum, const Counts& live) {
  auto words = std::bit_cast<std::array<std::uint64_t, sizeof(Counts) / sizeof(std::uint64_t)>>(sum);
  const auto* live_word = reinterpret_cast<const std::uint64_t*>(&live);
  for (std::uint64_t& word : words) word += __atomic_load_n(live_word++, __ATOMIC_RELAXED);
  sum = std::bit_cast<Counts>(words);
}

struct alignas(64) Tally {
  PacketCounters packets;
  ZeroedArray<PortCounters> ports{max_ports};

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
