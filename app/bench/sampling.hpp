// The router's own sFlow agent, and a socket on the loopback interface that stands in for its collector.
#pragma once

#include "bobsled/control/sflow/agent.hpp"

namespace bobsled::bench {

class LoopbackSflow {
 public:
  LoopbackSflow(const Rib& rib, Dataplane& dataplane) : agent_(loop_, rib, dataplane) {}

  /// Samples one packet in `rate` from now on, or none if it is 0.
  Result<> set_rate(std::uint32_t rate);

  /// Does the agent's work that is due, and reads what it has sent.
  void turn();

  [[nodiscard]] sflow::Agent::Totals totals() const { return agent_.totals(); }

 private:
  Result<> listen();

  EventLoop loop_;
  sflow::Agent agent_;
  Descriptor socket_;
  SflowCollector collector_;
};

}  // namespace bobsled::bench
