#include "bobsled/run.hpp"

#include "bobsled/control/daemon.hpp"
#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/dataplane/ports/check_config.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

/// Reads and checks the configuration, calls `work` with it, and prints the text that `work` returns.
template <class Work>
int with_config(const RunArguments& arguments, Work&& work) {
  auto config = read_config(arguments.config);
  if (!config) return report_error(config.error(), exit_usage);
  if (const auto apart = check_output_paths(*config); !apart) {
    return report_error(apart.error().at(arguments.config), exit_usage);
  }
  std::vector<std::string>& eal = config->dataplane.eal_arguments;
  eal.insert(eal.end(), arguments.eal.begin(), arguments.eal.end());
  if (const auto sound = check_dataplane_config(config->dataplane); !sound) {
    return report_error(sound.error().at(arguments.config), exit_usage);
  }
  const auto done = work(*config).and_then([](std::string text) { return write_output(text); });
  return done ? exit_done : report_error(done.error());
}

}  // namespace

int run_router(const RunArguments& arguments) {
  return with_config(arguments,
                     [&](const Config& config) { return run_daemon(config, arguments.until_eof); });
}

int check_router(const RunArguments& arguments) {
  return with_config(arguments, [&](const Config& config) {
    return check_startup(config).map(
        [&](const std::string& held) { return arguments.config + ": ok, " + held + '\n'; });
  });
}

}  // namespace bobsled::app
