#include "bobsled/dataplane/stages/explain.hpp"

#include "bobsled/dataplane/stages/lookup.hpp"
#include "bobsled/dataplane/stages/packet.hpp"
#include "bobsled/dataplane/stages/rewrite.hpp"
#include "bobsled/dataplane/stages/validate.hpp"

namespace bobsled::detail {

Explanation explain_frame(std::span<std::uint8_t> frame, PortId port, const Links& links, const Fib& fib,
                          Screen* screen) {
  rte_mbuf packet = borrow_frame(frame);
  Burst burst{};
  burst.count = 1;
  burst.packets[0] = &packet;
  burst.egress[0] = no_port;
  // No one takes these, so the question keeps no neighbour fresh.
  static UseMarks marks;

  Explanation explanation;
  validate(burst, Arrivals(burst), port, links, fib, Simd::portable);
  if (screen != nullptr) explanation.rule = screen->explain(burst);
  explanation.looked_up = burst.verdicts[0] == Verdict::forward;
  look_up(burst, fib);
  // The quick path of the rewrite leaves this as it is.
  burst.gateways[0] = burst.ipv4.count != 0 ? burst.ipv4.hops[0] : burst.ipv6.hops[0];
  rewrite(burst, fib, links, marks);

  explanation.verdict = burst.verdicts[0];
  if (burst.egress[0] != no_port) explanation.next_hop = neighbour_of(burst, 0, fib);
  if (is_drop(explanation.verdict))
    explanation.icmp = icmp_error_for(explanation.verdict, ip_header_of(&packet));
  return explanation;
}

}  // namespace bobsled::detail
