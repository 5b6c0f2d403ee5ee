// The YAML configuration, checked and with its paths resolved.
//
// The file is read into a plain `Config` before anything is started, and again for each reload. Each key has
// a small reader, which takes a `YamlValue` and refuses what it cannot use. A `YamlValue` knows its key and
// its line, so every refusal names both, and an unknown key is answered with the nearest known one.
//
// Devices that are claimed twice, and conflicts with the machine, are left for `check_dataplane_config` to
// find. A key that has been released keeps its meaning for good.
#pragma once

#include <chrono>

#include "bobsled/control/config/bgp_config.hpp"
#include "bobsled/control/config/sflow_config.hpp"
#include "bobsled/dataplane/config.hpp"
#include "bobsled/formats/entries/input_options.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

struct StartupFile {
  std::string path;
  InputOptions options;

  friend bool operator==(const StartupFile&, const StartupFile&) = default;
};

struct MetricsAddress {
  std::string host = "127.0.0.1";
  std::uint16_t port = 0;

  friend bool operator==(const MetricsAddress&, const MetricsAddress&) = default;
};

struct Config {
  /// The path of the YAML file itself.
  std::string path;
  std::string socket;
  RibOptions rib;
  DataplaneConfig dataplane;
  bool kernel_routes = false;
  BgpConfig bgp;
  std::vector<StartupFile> load;
  /// The path of the state file. It is empty if no state is kept.
  std::string state;
  std::chrono::seconds state_interval{60};
  std::optional<MetricsAddress> metrics;
  std::optional<SflowConfig> sflow;
};

/// Reads the configuration. An error names the file and the line.
Result<Config> read_config(const std::string& path);

}  // namespace bobsled
