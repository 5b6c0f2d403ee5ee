#include "bobsled/control/exporters.hpp"

#include "bobsled/control/loop/log.hpp"

namespace bobsled {

Result<> Exporters::open_metrics(const MetricsAddress& address, std::unique_ptr<MetricsServer>& server) {
  return MetricsServer::open(address.host, address.port, relay_)
      .map([&](std::unique_ptr<MetricsServer> opened) { server = std::move(opened); });
}

Result<> Exporters::prepare(const Config& next) {
  if (auto opened = sflow_.prepare(next.sflow); !opened) return opened;
  if (!next.metrics || (metrics_ && next.metrics == metrics_address_)) return {};
  auto opened = open_metrics(*next.metrics, next_metrics_);
  // The old server may be what has the TCP port, as when 127.0.0.1 becomes 0.0.0.0.
  if (opened || !metrics_ || !metrics_address_ || metrics_address_->port != next.metrics->port) return opened;
  metrics_.reset();
  return open_metrics(*next.metrics, next_metrics_);
}

void Exporters::commit(const Config& next) {
  sflow_.commit(next.sflow);
  if (next_metrics_ || !next.metrics) metrics_ = std::move(next_metrics_);
  metrics_address_ = next.metrics;
}

void Exporters::abandon() {
  sflow_.abandon();
  next_metrics_.reset();
  if (metrics_ || !metrics_address_) return;
  if (const auto opened = open_metrics(*metrics_address_, metrics_); !opened)
    log_line("warning: " + opened.error().message);
}

}  // namespace bobsled
