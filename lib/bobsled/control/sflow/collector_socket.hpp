// The UDP socket that leads to the collector.
#pragma once

#include <span>

#include "bobsled/control/config/sflow_config.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::sflow {

/// The socket is not connected. So it opens while Linux has no route to the collector yet, and a collector
/// that was away costs no datagram after it has come back.
class CollectorSocket {
 public:
  using Clock = std::chrono::steady_clock;

  static Result<CollectorSocket> open(const SflowCollector& collector);

  [[nodiscard]] const SflowCollector& collector() const { return collector_; }

  /// Returns 0, or the `errno` of the failure. It waits for room in the socket until `patience` at most.
  [[nodiscard]] int send(std::span<const std::uint8_t> datagram, Clock::time_point patience) const;

  /// Returns the address that Linux would send from, if it has a route to the collector.
  [[nodiscard]] std::optional<IpAddress> source() const;

 private:
  CollectorSocket(const SflowCollector& collector, Descriptor socket)
      : collector_(collector), socket_(std::move(socket)) {}

  SflowCollector collector_;
  Descriptor socket_;
};

}  // namespace bobsled::sflow
