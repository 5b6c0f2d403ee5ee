// What the command lines of bobsled and bobctl share. Only a program's main.cpp includes it.
#pragma once

#include <CLI/CLI.hpp>

#include "bobsled/formats/entries/input_options.hpp"
#include "bobsled/net/address_space.hpp"
#include "common/console.hpp"

namespace bobsled::app {

inline void add_input_options(CLI::App& command, InputOptions& options) {
  const auto add = [&](const std::string& name, const char* value, const std::string& help) {
    const auto set = [&options, name](const std::vector<std::string>& texts) {
      for (const std::string& text : texts) {
        if (auto done = options.set(name, text); !done)
          throw CLI::ValidationError("--" + name, done.error().message);
      }
    };
    return command.add_option_function<std::vector<std::string>>("--" + name, set, help)
        ->allow_extra_args(false)
        ->option_text(value)
        ->group("Input options");
  };
  add("format", "F", "One of " + CLI::detail::join(format_names, ", "))->expected(1);
  auto* via = add("via", "ADDRESS", "The next hop for entries that name none; once per family");
  command.add_flag("--blackhole", options.blackhole, "Entries that name no next hop become blackholes")
      ->excludes(via)
      ->group("Input options");
  add("peer", "ADDRESS", "Take one BGP peer's paths, not the best of all peers")->expected(1);
  add("map-next-hops", "ADDRESS,...", "Spread the file's next hops over these gateways");
}

/// Parses the arguments, which runs the subcommands' callbacks. Those set `status`, which is then returned.
inline int run_command_line(CLI::App& program, int argc, char** argv, const int& status) {
  program.set_version_flag("--version", program.get_name() + " " BOBSLED_VERSION);
  program.failure_message(
      [](const CLI::App*, const CLI::Error& error) { return describe_usage_error(error.what()); });
  try {
    program.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return program.exit(error) == 0 ? exit_done : exit_usage;
  } catch (const std::bad_alloc&) {
    return report_error({"out of memory" + detail::under_address_space_limit()});
  }
  return status;
}

}  // namespace bobsled::app
