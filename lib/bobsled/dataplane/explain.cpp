#include "bobsled/dataplane/explain.hpp"

#include "bobsled/dataplane/pipeline.hpp"

namespace bobsled::detail {

Explanation explain_frame(std::span<std::uint8_t> frame, PortId port, const PortView& ports, const Fib& fib,
                          IngressFilter* filter) {
  rte_mbuf packet = borrow_frame(frame);
  Burst burst{.kind = BurstKind::explained, .count = 1};
  burst.packets[0] = &packet;
  burst.egress[0] = no_port;
  burst.mtus[0] = 0;
  std::vector<const FilterRule*> matched;
  burst.matched_rules = &matched;
  // No one reads these marks, so explaining a packet keeps no neighbour fresh.
  static UsedNeighbours marks;

  Explanation explanation;
  const RxFrames rx_frames(burst, port);
  Pipeline{fib, &ports, marks, filter, Simd::portable}.run(burst, &rx_frames, [&](Stage stage) {
    if (stage != Stage::lookup) return;
    explanation.looked_up = burst.verdicts[0] == Verdict::forward;
    // The fast path of the rewrite does not record the gateway, so it is recorded here.
    burst.gateways[0] = burst.ipv4.count != 0 ? burst.ipv4.hops[0] : burst.ipv6.hops[0];
  });

  explanation.verdict = burst.verdicts[0];
  for (const FilterRule* rule : matched) explanation.rules.push_back(*rule);
  if (const PortId egress = burst.egress[0]; egress != no_port) {
    burst.gateways[0] = fib.carrier(burst.gateways[0]);
    explanation.next_hop = neighbour_of(burst, 0, fib);
    const Egress word = burst.ipv4.count != 0 ? fib.egress<Ipv4>(egress) : fib.egress<Ipv6>(egress);
    explanation.mtu = burst.mtus[0] != 0 ? burst.mtus[0] : word.mtu();
  }
  if (is_drop(explanation.verdict))
    explanation.icmp = icmp_error_for(explanation.verdict, ip_header_of(&packet), fib);
  return explanation;
}

}  // namespace bobsled::detail
