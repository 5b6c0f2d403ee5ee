// The packets that go through the stages together. Stages only judge and rewrite them: the worker then acts
// on each verdict, in the order of arrival.
#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "bobsled/dataplane/headers.hpp"
#include "bobsled/dataplane/verdict.hpp"
#include "bobsled/rib/hop.hpp"

struct rte_mbuf;

namespace bobsled {

inline constexpr std::size_t burst_size = 64;

template <class T>
using PerPacket = std::array<T, burst_size>;

/// The packets of one family that are still on their way to be forwarded, a lane each.
template <Key K>
struct Lanes {
  std::size_t count = 0;
  alignas(64) PerPacket<K> destinations;
  /// Valid IP headers, each behind an untagged Ethernet header.
  PerPacket<std::uint8_t*> headers;
  /// Set by the lookup.
  PerPacket<HopId> hops;
  /// Places in the `Burst`.
  PerPacket<std::uint8_t> places;

  void set(std::size_t lane, std::uint8_t* header, std::size_t place) {
    destinations[lane] = wire::destination_of<K>(header);
    headers[lane] = header;
    places[lane] = static_cast<std::uint8_t>(place);
  }
};

struct Burst {
  std::size_t count = 0;
  PerPacket<rte_mbuf*> packets;
  PerPacket<Verdict> verdicts;
  PerPacket<PortId> ingress;
  /// Set for the packets that have found a next hop.
  PerPacket<PortId> egress;
  /// The hop that has the gateway, past any ECMP group, or 0 if the destination is on the link. Set with
  /// `egress`, except for a packet that goes straight to its route's one gateway.
  PerPacket<HopId> gateways;
  /// A bit for each place whose hop a rule has chosen, and those hops.
  std::uint64_t redirected = 0;
  PerPacket<HopId> redirects;
  Lanes<Ipv4> ipv4;
  Lanes<Ipv6> ipv6;

  template <Key K>
  Lanes<K>& lanes() {
    if constexpr (family_of<K> == Family::ipv4) {
      return ipv4;
    } else {
      return ipv6;
    }
  }

  void redirect(std::size_t place, HopId hop) {
    redirected |= std::uint64_t{1} << place;
    redirects[place] = hop;
  }
  [[nodiscard]] bool is_redirected(std::size_t place) const { return (redirected >> place & 1) != 0; }

  /// Before the lookup: asks `judge(lane)` for each lane's verdict, and keeps those that get `forward`.
  template <Key K, class Judge>
  void sift(Judge&& judge) {
    Lanes<K>& all = lanes<K>();
    std::size_t kept = 0;
    for (std::size_t lane = 0; lane < all.count; ++lane) {
      const Verdict verdict = verdicts[all.places[lane]] = judge(lane);
      all.destinations[kept] = all.destinations[lane];
      all.headers[kept] = all.headers[lane];
      all.places[kept] = all.places[lane];
      kept += verdict == Verdict::forward;
    }
    all.count = kept;
  }
};

/// One worker's stage between validation and lookup, for the filter and the reverse-path check.
class Screen {
 public:
  virtual ~Screen() = default;

  /// Sifts out, redirects and marks packets.
  virtual void run(Burst& burst) = 0;

  /// The same for packets that have been counted before.
  virtual void run_again(Burst& burst) = 0;

  /// The same for a burst of one packet, counting nothing. Returns the rule that matched, if any did.
  virtual std::string explain(Burst& burst) = 0;
};

}  // namespace bobsled
