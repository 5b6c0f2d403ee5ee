// Recognises the screens and configurations that bobsled does not read.
//
// Such a file has lines that pass for a list's entries, such as a prefix whose next hop is on the line below.
// Taking those would give wrong routes. So the file is judged as a whole, by its opening, before any of its
// entries is passed on. The common kinds have lines that give them away. Any other kind shows by its form: it
// has more lines with addresses that no parser understands than it has entries.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "bobsled/net/result.hpp"

namespace bobsled::detail {

/// Why a file is refused as a whole, and the line that shows it.
struct ForeignFile {
  std::uint64_t line;
  Error error;
};

/// Returns an error if the line is a telltale of some router's screen or configuration.
std::optional<Error> recognise_foreign(std::string_view line);

/// Weighs the first lines of a file that no telltale has given away.
class Opening {
 public:
  /// Counts a line that was read. `is_bare` says that it was a list's entry.
  void count_read(std::size_t indent, bool is_bare);

  /// Counts a line that fits no format.
  void count_strange(std::string_view line, std::size_t indent, std::uint64_t number, const Error& error);

  [[nodiscard]] std::optional<ForeignFile> verdict() const;

 private:
  std::size_t read_ = 0;
  std::size_t evidence_ = 0;
  /// The indentation of the line before, if that was a list's entry.
  std::optional<std::size_t> entry_indent_;
  std::optional<ForeignFile> first_;
};

}  // namespace bobsled::detail
