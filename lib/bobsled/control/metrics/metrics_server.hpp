// Serves /metrics over HTTP, from a thread of its own so that no scraper can hold up the control lcore.
//
// libmicrohttpd speaks the protocol, in a fixed amount of memory for each connection. The number of
// connections and the life of each are bounded too, so no client can take more than a small share of either.
#pragma once

#include <memory>

#include "bobsled/net/result.hpp"

namespace bobsled {

class StatsRelay;

class MetricsServer {
 public:
  static Result<std::unique_ptr<MetricsServer>> open(const std::string& host, int port, StatsRelay& relay);
  virtual ~MetricsServer() = default;
};

}  // namespace bobsled
