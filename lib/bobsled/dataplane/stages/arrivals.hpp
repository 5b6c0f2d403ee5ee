// A burst as it came from the device, before validation strips and trims its frames.
#pragma once

#include "bobsled/dataplane/burst.hpp"
#include "bobsled/dataplane/stages/link.hpp"
#include "bobsled/dataplane/stages/packet.hpp"

namespace bobsled::detail {

struct Arrivals {
  /// Also asks for the frames, so that their cache misses overlap.
  explicit Arrivals(const Burst& burst) {
    std::uint64_t sum = 0;
    std::uint16_t segments = 0;
#pragma GCC unroll 4
    for (std::size_t place = 0, count = burst.count; place < count; ++place) {
      const rte_mbuf* packet = burst.packets[place];
      frames[place] = frame_of(packet);
      __builtin_prefetch(frames[place], 1);
      sum += lengths[place] = packet->pkt_len;
      segments |= packet->nb_segs;
    }
    bytes = sum;
    has_chains = segments > 1;
  }

  alignas(64) PerPacket<std::uint8_t*> frames;
  alignas(64) PerPacket<std::uint32_t> lengths;
  std::uint64_t bytes;
  bool has_chains;
};

/// Tells the frames that are addressed to a port, with one comparison of their first eight bytes.
struct MacFilter {
  static constexpr std::uint64_t group_bit = 1;

  MacFilter(const Link& link, Egress egress)
      : mask(link.any_mac ? group_bit : mac_bits), mac(link.any_mac ? 0 : egress.word() & mac_bits) {}

  [[nodiscard]] bool takes(const std::uint8_t* frame) const {
    return (wire::raw<std::uint64_t>(frame) & mask) == mac;
  }
  static bool is_group(const std::uint8_t* frame) { return (frame[0] & group_bit) != 0; }

  std::uint64_t mask;
  std::uint64_t mac;
};

/// A bit for each place in a burst.
using Places = std::uint64_t;

constexpr Places first_places(std::size_t count) {
  return count == 0 ? 0 : ~Places{0} >> (burst_size - count);
}

/// A short cut for the commonest frames: IPv4 for this port, between global addresses, with a right checksum
/// and no tag, options or padding. Fills the IPv4 lanes with those that it finds, and returns their places.
/// It looks at whole groups of 16, none of them chains, and reads 34 bytes of each buffer.
Places admit_plain_ipv4_avx512(Burst& burst, const Arrivals& arrivals, MacFilter filter);

}  // namespace bobsled::detail
