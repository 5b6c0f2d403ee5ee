// What bobctl says about its commands, with no router running.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace bobsled::app {

/// Returns the forms of all the commands that the router answers.
std::string command_summary();

/// Returns the forms of one such command, and what it does.
std::optional<std::string> command_help(std::string_view name);

/// Returns "; did you mean 'COMMAND'?" if the word is near one of the router's or bobctl's commands but is
/// not one itself. Otherwise it returns an empty text.
std::string suggest_command(std::string_view word);

}  // namespace bobsled::app
