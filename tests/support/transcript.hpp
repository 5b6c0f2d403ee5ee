// Reads a file of routes from memory, and records all that comes of it as text.
#pragma once

#include <gtest/gtest.h>

#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/reader.hpp"
#include "support/memory_input.hpp"

namespace bobsled::testing {

class Transcript final : public ChangeSink {
 public:
  /// Returns a line for each route, other change or error, in their order.
  static std::string of(const std::string& file, const InputOptions& options = {.blackhole = true}) {
    return Transcript(file, options).text_;
  }

  /// Returns a line for each note, and then what was skipped.
  static std::string notes_of(const std::string& file, const InputOptions& options = {.blackhole = true}) {
    return Transcript(file, options).notes_;
  }

 private:
  Transcript(const std::string& file, const InputOptions& options) {
    const auto skipped = RouteReader(*this).read(memory_input(file, 7), options);
    (skipped ? notes_ : text_) += skipped ? to_string(*skipped) : skipped.error().message;
  }

  bool take(const Change& change, const FilePosition& /*place*/) override {
    const auto* route = std::get_if<RouteChange>(&change);
    route != nullptr && route->verb == Verb::replace ? print(text_, route->route) : print(text_, change);
    text_ += '\n';
    return true;
  }
  bool refuse(const Error& error, const FilePosition& place) override {
    text_ += error.at(to_string(place)).message + '\n';
    return true;
  }
  void note(std::string_view text, const FilePosition& place) override {
    notes_ += to_string(place) + ": " + std::string(text) + '\n';
  }

  std::string text_;
  std::string notes_;
};

inline InputOptions options_with(std::string_view name, std::string_view value) {
  InputOptions options;
  EXPECT_TRUE(options.set(name, value));
  return options;
}

using Cases = std::initializer_list<std::pair<std::string, std::string>>;

/// Each file gives exactly its transcript. The last line end may be left out.
inline void expect_transcripts(Cases cases, const InputOptions& options = {.blackhole = true}) {
  for (const auto& [file, expected] : cases)
    EXPECT_EQ(Transcript::of(file, options), expected + '\n') << file;
}

/// Each file gives one error, which starts with the text, and nothing else.
inline void expect_refusals(Cases cases, const InputOptions& options = {.blackhole = true}) {
  for (const auto& [file, start] : cases) {
    const std::string text = Transcript::of(file, options);
    EXPECT_TRUE(text.starts_with(start) && text.find('\n') >= text.size() - 1) << file << "\ngives\n" << text;
  }
}

}  // namespace bobsled::testing
