#include "bobsled/control/checked_config.hpp"

#include "bobsled/control/config/address_warnings.hpp"
#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/dataplane/ports/check_config.hpp"

namespace bobsled {
namespace {

/// An af_packet port gets a copy of each frame that reaches its interface's stack.
std::vector<std::string> shared_interface_warnings(const PortConfigs& ports) {
  std::vector<std::string> warnings;
  std::map<std::string, std::string> owners;
  for (const PortConfig& port : ports) {
    const std::string interface = interface_under(port);
    if (interface.empty()) continue;
    if (const auto [owner, is_new] = owners.emplace(interface, port.name); !is_new)
      warnings.push_back("ports " + owner->second + " and " + port.name + " are both on the interface " +
                         interface + ", so a frame may be handled twice");
  }
  return warnings;
}

}  // namespace

Result<Config> read_checked_config(const ConfigSource& source, CapturePurpose purpose, const Say& say) {
  auto config = read_config(source.path);
  if (!config) return config;
  DataplaneConfig& dataplane = config->dataplane;
  std::ranges::copy(source.eal_arguments, std::back_inserter(dataplane.eal_arguments));
  const auto sound = check_output_paths(*config)
                         .and_then([&] { return attach_capture_readers(dataplane.ports, purpose); })
                         .and_then([&] { return check_dataplane_config(dataplane); });
  if (!sound) return fail(sound.error().at(source.path));
  for (const std::string& warning : shared_address_warnings(dataplane.ports))
    say(source.path + ": warning: " + warning);
  for (const std::string& warning : shared_interface_warnings(dataplane.ports))
    say(source.path + ": warning: " + warning);
  return config;
}

}  // namespace bobsled
