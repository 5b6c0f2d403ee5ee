// Warnings about addresses that are legal, and yet almost surely a slip of the pen.
#pragma once

#include <map>
#include <set>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/model/change.hpp"

namespace bobsled {

/// Returns a warning for each address or subnet that is on two ports. Link-local ones may repeat.
std::vector<std::string> shared_address_warnings(const std::vector<PortConfig>& ports);

/// Finds the gateways that cannot be another router. Each is reported once, however many routes name it.
class GatewayWarnings {
 public:
  explicit GatewayWarnings(const std::vector<PortConfig>& ports);

  /// Returns a warning for each such gateway of a route or a `redirect` rule that the change adds.
  std::vector<std::string> about(const Change& change);

 private:
  /// Says what the address is, if it is no use as a gateway.
  [[nodiscard]] std::optional<std::string> fault_of(const IpAddress& gateway, const std::string& dev) const;

  const std::vector<PortConfig>& ports_;
  std::map<IpAddress, std::string> reserved_;
  std::set<IpAddress> warned_;
};

}  // namespace bobsled
