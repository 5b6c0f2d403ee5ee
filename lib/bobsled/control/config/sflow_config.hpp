// The `sflow` key of the configuration.
#pragma once

#include <chrono>
#include <optional>

#include "bobsled/control/config/yaml_value.hpp"
#include "bobsled/net/address.hpp"

namespace bobsled {

struct SflowCollector {
  IpAddress address;
  std::uint16_t port = 6343;

  friend bool operator==(const SflowCollector&, const SflowCollector&) = default;
};

/// Gives ADDRESS:PORT, with an IPv6 address in brackets.
std::string to_string(const SflowCollector& collector);

struct SflowConfig {
  static constexpr std::uint32_t max_rate = 1 << 24;

  SflowCollector collector;
  /// One packet in this many is sampled.
  std::uint32_t rate = 1000;
  /// The address by which the collector knows the router. By default it is one of the router's.
  std::optional<IpAddress> agent;
  /// With 0, no counters are sent.
  std::chrono::seconds counter_interval{20};
  std::uint16_t header_size = 128;
};

SflowConfig read_sflow_config(const detail::YamlValue& sflow);

}  // namespace bobsled
