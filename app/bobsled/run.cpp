#include "bobsled/run.hpp"

#include <malloc.h>

#include "bobsled/control/daemon.hpp"
#include "bobsled/net/address_space.hpp"
#include "bobsled/net/printable.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

/// Reads and checks the configuration, calls `work` with it, and prints the text that `work` returns.
template <class Work>
int with_config(const RunArguments& arguments, CapturePurpose purpose, Work&& work) {
  const auto config = read_checked_config({arguments.config, arguments.eal}, purpose);
  if (!config) return report_error(config.error(), exit_usage);
  const auto done = work(*config).and_then([](std::string text) { return write_output(text); });
  return done ? exit_done : report_error(done.error());
}

}  // namespace

int run_router(const RunArguments& arguments) {
  // glibc reserves 64 MiB of addresses for the heap of each thread, for as long as the limit lets it.
  if (detail::address_space_limit()) mallopt(M_ARENA_MAX, 1);
  bool lost_output = false;
  const int status = with_config(arguments, CapturePurpose::run, [&](const Config& config) {
    return run_daemon(config, {arguments.config, arguments.eal}, arguments.until_eof)
        .map([&](const RunSummary& summary) {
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
