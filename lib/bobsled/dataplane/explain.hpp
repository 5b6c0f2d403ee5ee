// Runs one frame through the real pipeline, with nothing sent or counted.
#pragma once

#include <optional>
#include <span>

#include "bobsled/dataplane/packet/icmp.hpp"
#include "bobsled/dataplane/port_view.hpp"
#include "bobsled/model/rule.hpp"

namespace bobsled {

class Fib;
class IngressFilter;

struct Explanation {
  Verdict verdict = Verdict::forward;
  /// The filter's rules that applied, in their order.
  std::vector<FilterRule> rules;
  /// Whether the packet got as far as the lookup.
  bool looked_up = false;
  std::optional<OnLinkHost> next_hop;
  /// The MTU on the way to the next hop, if there is one.
  std::uint16_t mtu = 0;
  /// The ICMP error that would answer the packet, rate limit aside.
  std::optional<IcmpKind> icmp;
};

namespace detail {

/// Rewrites the frame as the stages do. The caller is the `Fib`'s writer. `filter` may be null.
Explanation explain_frame(std::span<std::uint8_t> frame, PortId port, const PortView& ports, const Fib& fib,
                          IngressFilter* filter);

}  // namespace detail
}  // namespace bobsled
