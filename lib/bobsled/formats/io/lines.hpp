// Text as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any line ends.
//
//     auto lines = LineReader::open(path);
//     while (const auto line = lines->next()) use(*line, lines->place());
//     return lines->status();
#pragma once

#include <cstdint>
#include <optional>

#include "bobsled/formats/io/input.hpp"

namespace bobsled {

/// The longest line of a file or a request, in bytes, without its end.
inline constexpr std::size_t max_line_bytes = std::size_t{64} << 10;

inline constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";

class LineReader {
 public:
  /// Opens the file with `open_input`.
  static Result<LineReader> open(const std::string& path);

  explicit LineReader(Input input);

  /// Returns the next line in UTF-8, without its line end. The view is valid until the next call. Returns
  /// nothing at the end of the input, or where reading cannot go on, as at a line of more than
  /// `max_line_bytes`.
  std::optional<std::string_view> next();

  /// If `next` stopped at a line that is too long, skips that line and returns its error. Returns nothing if
  /// `next` stopped for another reason, or if the line does not end soon.
  std::optional<Error> skip_long_line();

  /// Returns the bytes that follow the last line, in UTF-8, for a parser that does not go by lines.
  Input& rest();

  /// After `next` has returned nothing, holds the error that stopped it, if any, with the file and line in
  /// front.
  [[nodiscard]] Result<> status() const;

  /// The number of the line that was last returned or skipped, from 1.
  [[nodiscard]] std::uint64_t number() const { return number_; }
  [[nodiscard]] const std::string& name() const { return input_.name(); }

  /// Returns the file's name and the line's number, as in "routes.txt:12".
  [[nodiscard]] std::string place() const;

 private:
  /// Returns the length of the line at the window's start, without its line end, if it ends within `limit`
  /// bytes.
  std::optional<std::size_t> find_line_end(std::size_t limit);
  void consume_line(std::size_t length);

  Input input_;
  std::uint64_t number_ = 0;
  bool after_return_ = false;
  bool too_long_ = false;
};

Error line_too_long();

/// Returns iconv's name for the UTF-16 or UTF-32 that a file's first bytes show, or null for any other text.
const char* wide_encoding(std::string_view start);

/// Reads the whole of a small file, as UTF-8 with `\n` line ends.
Result<std::string> read_text(const std::string& path, std::size_t max_bytes);

}  // namespace bobsled
