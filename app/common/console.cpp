#include "common/console.hpp"

#include <cerrno>
#include <cstdio>

#include "bobsled/net/descriptor.hpp"
#include "bobsled/net/printable.hpp"

namespace bobsled::app {

void print_message(std::string_view message) { detail::write_error_line("", message); }

int report_error(const Error& error, int status) {
  print_message(error.at(program_invocation_short_name).message);
  return status;
}

std::string describe_usage_error(std::string_view cause) {
  return detail::printable(cause) + "\nRun with --help for more information.\n";
}

Result<> write_output(std::string& text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    return fail_with_errno("cannot write to standard output");
  }
  text.clear();
  return {};
}

}  // namespace bobsled::app
