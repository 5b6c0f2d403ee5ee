// Reads the route files that a command line names, and reports and counts their bad entries. A subclass
// supplies `take`, which gets each change.
#pragma once

#include <span>

#include "bobsled/formats/entries/message_cap.hpp"
#include "bobsled/formats/reader.hpp"

namespace bobsled::app {

class RouteFileLoader : public ChangeSink {
 public:
  /// Refuses a missing file, so that a mistyped name stops the work before any of it is done.
  static Result<> check_readable(std::span<const std::string> files);

  /// Reads the files in order. It goes on after a bad entry, and after a file that breaks off.
  void read(std::span<const std::string> files, const InputOptions& options);

  bool refuse(const Error& error, const FilePosition& place) override;
  void note(std::string_view text, const FilePosition& place) override;

  /// Whether every file was read to its end and no entry refused.
  [[nodiscard]] bool is_clean() const { return refused_ == 0 && !broke_off_; }
  [[nodiscard]] std::uint64_t refused() const { return refused_; }

 protected:
  /// Writes a line to standard error.
  virtual void report(std::string_view message);

  /// Called at each file's end. Returns whether to read the next.
  virtual bool finish_file() { return true; }

  /// Called after each file that was read to its end.
  virtual void after_file(const std::string& /*file*/, const Skipped& /*skipped*/) {}

 private:
  MessageCap errors_;
  MessageCap notes_;
  std::uint64_t refused_ = 0;
  bool broke_off_ = false;
};

}  // namespace bobsled::app
