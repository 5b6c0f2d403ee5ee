#include "common/route_file_loader.hpp"

#include "bobsled/formats/io/input.hpp"
#include "bobsled/formats/io/open_input.hpp"
#include "bobsled/net/descriptor.hpp"
#include "common/console.hpp"

namespace bobsled::app {

Result<> RouteFileLoader::check_readable(std::span<const std::string> files) {
  for (const std::string& file : files) {
    if (file != "-" && access(file.c_str(), R_OK) != 0) return fail_with_errno(file);
  }
  return {};
}

void RouteFileLoader::read(std::span<const std::string> files, const InputOptions& options) {
  RouteReader reader(*this);
  for (const std::string& file : files) {
    const auto skipped = reader.read(file, options);
    const bool go_on = finish_file();
    for (const std::string& hidden : {notes_.finish("notes"), errors_.finish("errors")}) {
      if (!hidden.empty()) report(name_of_input(file) + ": " + hidden);
    }
    broke_off_ = broke_off_ || !skipped || !go_on;
    if (!skipped) report(skipped.error().message);
    if (skipped && !skipped->empty()) report(name_of_input(file) + ": " + to_string(*skipped));
    if (skipped) after_file(file, *skipped);
    if (!go_on) return;
  }
}

bool RouteFileLoader::refuse(const Error& error, const FilePosition& place) {
  if (errors_.admits(error.message)) report(error.at(to_string(place)).message);
  ++refused_;
  return true;
}

void RouteFileLoader::note(std::string_view text, const FilePosition& place) {
  if (notes_.admits(text)) report(to_string(place) + ": " + std::string(text));
}

void RouteFileLoader::report(std::string_view message) { print_message(message); }

}  // namespace bobsled::app
