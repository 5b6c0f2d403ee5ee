// Joins a text file's lines into statements. A line continues the one before if that ends in a backslash or
// inside a quoted cell, or if it starts with `nexthop`, as `ip route` prints a multipath route.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "bobsled/formats/routers/iproute.hpp"

namespace bobsled::detail {

struct Statement {
  /// The text has no blanks at its ends.
  std::string_view text;
  std::size_t indent = 0;
  std::uint64_t line = 0;
  Arrival arrival;
  bool is_too_long = false;
};

class StatementJoiner {
 public:
  /// Adds the line to the statement if it continues it. Otherwise the caller must `take` the statement, and
  /// then `start` the next with this line.
  bool join(std::string_view line);
  void start(std::string_view line, std::uint64_t number);

  /// Returns the statement, which is valid until the next call. It is returned once, or again after it has
  /// grown.
  std::optional<Statement> take();

  /// Makes sure that no later line continues the statement.
  void close() { text_.clear(); }

  /// Whether the next line belongs to the statement, even if it looks like a comment.
  [[nodiscard]] bool is_inside_cell() const { return in_cell_; }
  /// Whether the statement shows that more of it must follow.
  [[nodiscard]] bool is_incomplete() const;
  [[nodiscard]] bool has_next_hop_lines() const { return text_.find("nexthop") != std::string::npos; }

  /// Called just before a read that may block.
  void begin_wait() { waiting_since_ = std::chrono::steady_clock::now(); }

 private:
  std::string text_;
  std::uint64_t line_ = 0;
  bool pending_ = false;
  bool in_cell_ = false;
  Arrival arrival_;
  std::optional<std::chrono::steady_clock::time_point> waiting_since_;
};

}  // namespace bobsled::detail
