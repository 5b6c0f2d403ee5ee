#include "bobsled/run.hpp"

#include <malloc.h>

#include "bobsled/control/config/address_warnings.hpp"
#include "bobsled/control/config/capture_inputs.hpp"
#include "bobsled/control/daemon.hpp"
#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/dataplane/ports/check_config.hpp"
#include "bobsled/net/address_space.hpp"
#include "bobsled/net/printable.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

/// Reads and checks the configuration, calls `work` with it, and prints the text that `work` returns.
template <class Work>
int with_config(const RunArguments& arguments, CapturePurpose purpose, Work&& work) {
  auto config = read_config(arguments.config);
  if (!config) return report_error(config.error(), exit_usage);
  if (const auto apart = check_output_paths(*config); !apart) {
    return report_error(apart.error().at(arguments.config), exit_usage);
  }
  std::vector<std::string>& eal = config->dataplane.eal_arguments;
  eal.insert(eal.end(), arguments.eal.begin(), arguments.eal.end());
  const auto sound = attach_capture_readers(config->dataplane.ports, purpose).and_then([&] {
    return check_dataplane_config(config->dataplane);
  });
  if (!sound) return report_error(sound.error().at(arguments.config), exit_usage);
  for (const std::string& warning : shared_address_warnings(config->dataplane.ports)) {
    log_line(arguments.config + ": warning: " + warning);
  }
  const auto done = work(*config).and_then([](std::string text) { return write_output(text); });
  return done ? exit_done : report_error(done.error());
}

}  // namespace

int run_router(const RunArguments& arguments) {
  // glibc reserves 64 MiB of addresses for the heap of each thread, for as long as the limit lets it.
  if (detail::address_space_limit()) mallopt(M_ARENA_MAX, 1);
  bool lost_output = false;
  const int status = with_config(arguments, CapturePurpose::run, [&](const Config& config) {
    return run_daemon(config, arguments.until_eof).map([&](const RunSummary& summary) {
      lost_output = summary.lost_output;
      return summary.counters;
    });
  });
  return lost_output ? exit_failed : status;
}

int check_router(const RunArguments& arguments) {
  return with_config(arguments, CapturePurpose::check, [&](const Config& config) {
    return check_startup(config).map([&](const std::string& held) {
      return detail::printable(arguments.config) + ": ok, " + held + '\n';
    });
  });
}

}  // namespace bobsled::app
