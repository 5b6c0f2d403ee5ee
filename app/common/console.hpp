// What the programs share: their console, their input options and the loading of route files.
//
// Results go to standard output and messages to standard error, so that a program can be used in a pipeline.
// A result is flushed at once, and a failure to write it is an error like any other. Errors travel as
// returned values up to the subcommand, which prints one message and returns one of the three exit statuses
// below. A bad entry in a file of routes is reported and the work goes on, but the program then ends with
// `exit_failed`.
//
// command_line.hpp adds the input options to a CLI11 command, and turns CLI11's exceptions into exit
// statuses. route_file_loader.hpp reads the files of routes that a command line names.
#pragma once

#include <string>
#include <string_view>

#include "bobsled/net/result.hpp"

namespace bobsled::app {

inline constexpr int exit_done = 0;
inline constexpr int exit_failed = 1;  ///< The work failed, or some input was refused.
inline constexpr int exit_usage = 2;   ///< The command line or the configuration is wrong.

/// Writes a line to standard error. Control characters, line breaks among them, are escaped.
void print_message(std::string_view message);

/// Writes the error to standard error after the program's name, and returns `status`.
int report_error(const Error& error, int status = exit_failed);

/// Returns what CLI11 is to print for a wrong command line. The cause may quote any argument.
std::string describe_usage_error(std::string_view cause);

/// Writes to standard output at once, and empties `text`.
Result<> write_output(std::string& text);

}  // namespace bobsled::app
