// Acts on the verdicts: sends, fragments, refers to the control lcore, drops and answers.
#pragma once

#include "bobsled/dataplane/workers/rate_limit.hpp"
#include "bobsled/dataplane/workers/transmit.hpp"

namespace bobsled::detail {

/// What a worker works with.
struct WorkerContext {
  const DataplaneSettings& settings;
  const WorkerPlan& plan;
  const Links& links;
  Exchange& exchange;
  const Fib& fib;
};

class Dispatcher {
 public:
  Dispatcher(const WorkerContext& context, Transmitter& transmitter, Tally& tally, UseMarks& marks,
             Screen* screen);

  /// Takes the packets of a burst that has been through the stages.
  void run(const Burst& burst);

  /// Takes a packet from another lcore.
  void run(const Errand& errand);

 private:
  /// A packet that is no plain forward.
  void act(const Burst& burst, std::size_t place);
  void fragment(rte_mbuf* packet, PortId port);
  void refer(HostClass kind, const Referral& referral);
  void answer(const rte_mbuf* packet, PortId ingress, Verdict verdict, std::uint16_t mtu = 0);
  /// Routes a packet that is known to be valid.
  void route(rte_mbuf* packet, PortId ingress, bool may_wait);
  RateLimit::Clock::time_point now();

  WorkerContext context_;
  Transmitter& transmitter_;
  Tally& tally_;
  UseMarks& marks_;
  Screen* screen_;
  /// Read at most once in a `run`.
  std::optional<RateLimit::Clock::time_point> now_;
  /// By family, and then whether it is about size: other errors must not starve path MTU discovery.
  std::vector<RateLimit> icmp_limits_;
  /// By port, and then `HostClass`.
  std::vector<RateLimit> host_limits_;
  std::vector<std::uint8_t> scratch_ = std::vector<std::uint8_t>(max_frame);
  std::vector<rte_mbuf*> fragments_;
};

}  // namespace bobsled::detail
