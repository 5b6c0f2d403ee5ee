// The services that tell others of the router's traffic, each at an address that the configuration gives.
#pragma once

#include "bobsled/control/config/config.hpp"
#include "bobsled/control/metrics/metrics_server.hpp"
#include "bobsled/control/sflow/agent.hpp"

namespace bobsled {

/// A start and a reload call `prepare`, and then `commit` or `abandon`.
class Exporters {
 public:
  Exporters(StatsRelay& relay, EventLoop& loop, const Rib& rib, Dataplane& dataplane,
            sflow::Agent::SpeedOf speed_of)
      : relay_(relay), sflow_(loop, rib, dataplane, std::move(speed_of)) {}

  /// Opens the sockets that the configuration needs.
  Result<> prepare(const Config& next);
  void commit(const Config& next);
  void abandon();

  [[nodiscard]] sflow::Agent& sflow() { return sflow_; }
  [[nodiscard]] const sflow::Agent& sflow() const { return sflow_; }

 private:
  Result<> open_metrics(const MetricsAddress& address, std::unique_ptr<MetricsServer>& server);

  StatsRelay& relay_;
  std::optional<MetricsAddress> metrics_address_;
  std::unique_ptr<MetricsServer> metrics_;
  std::unique_ptr<MetricsServer> next_metrics_;
  sflow::Agent sflow_;
};

}  // namespace bobsled
