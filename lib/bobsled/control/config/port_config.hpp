// An item of the `ports` key of the configuration.
#pragma once

#include "bobsled/control/config/yaml_value.hpp"
#include "bobsled/dataplane/config.hpp"

namespace bobsled {

/// A name must be one word of a command, and need no escapes in JSON or in a metric's label.
bool is_port_name(std::string_view name);

/// Adds the port to those that came before it.
void read_port(const detail::YamlValue& item, PortConfigs& ports);

/// Says what a port that is not absent stands on, as in "vlan 10 on wan".
std::string describe_device(const PortConfig& port, const PortConfigs& ports);

}  // namespace bobsled
