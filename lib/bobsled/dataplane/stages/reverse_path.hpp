// Unicast reverse-path checks (RFC 3704 §2.2, §2.4).
#pragma once

#include <algorithm>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/packet/burst.hpp"
#include "bobsled/dataplane/packet/headers.hpp"
#include "bobsled/fib/fib.hpp"

namespace bobsled::detail {

/// Whether a packet from that port passes, if `back` is the hop of the route to its source.
inline bool has_reverse_path(Hop back, PortId ingress, ReversePath check) {
  switch (back.kind()) {
    case HopKind::group:
      return std::ranges::any_of(back.group().members, [&](const HopGroup::Member& member) {
        return has_reverse_path(member.hop, ingress, check);
      });
    case HopKind::forward:
    case HopKind::connected:
    case HopKind::unresolved:
    case HopKind::down:
      return check == ReversePath::loose || back.port() == ingress;
    default:
      return false;
  }
}

/// Drops the packets that fail their port's check. `checks` is indexed by `PortId`.
template <Key K>
void check_reverse_paths(Burst& burst, const Fib& fib, std::span<const ReversePath> checks) {
  const Lanes<K>& lanes = burst.lanes<K>();
  const auto ingress = [&](std::size_t lane) { return burst.ingress[lanes.indices[lane]]; };
  PerPacket<K> sources;
  std::size_t count = 0;
  for (std::size_t lane = 0; lane < lanes.count; ++lane) {
    sources[count] = wire::source_of<K>(lanes.headers[lane]);
    count += checks[ingress(lane)] != ReversePath::off;
  }
  if (count == 0) return;
  PerPacket<HopId> hops;
  fib.table<K>().lookup({sources.data(), count}, hops.data());
  const HopId* back = hops.data();
  burst.sift<K>([&](std::size_t lane) {
    const ReversePath check = checks[ingress(lane)];
    const bool passes = check == ReversePath::off || has_reverse_path(fib.hop(*back++), ingress(lane), check);
    return passes ? Verdict::forward : Verdict::reverse_path;
  });
}

}  // namespace bobsled::detail
