// A list's line cut into fields, at commas, semicolons, tabs, bars or blanks.
#pragma once

#include <absl/container/inlined_vector.h>

#include <string_view>

namespace bobsled::detail {

class Fields {
 public:
  /// Starts a row of cells that `add` will fill.
  Fields() = default;

  /// The first separator outside quotes is used for the whole line. A line with none is split at blanks.
  /// Quotes and blanks around a field are dropped, and so is a comment.
  explicit Fields(std::string_view line);

  /// Cuts a row as its header was cut, where the row allows that.
  Fields(std::string_view line, char header_separator, std::size_t header_size);

  void add(std::string_view field) { fields_.push_back(field); }

  /// An index past the last field gives an empty field.
  std::string_view operator[](std::size_t index) const {
    return index < size() ? fields_.data()[index] : std::string_view();
  }
  /// Counts the fields up to the last one that is not empty.
  [[nodiscard]] std::size_t size() const { return fields_.size(); }
  /// The separator is a space if the line was split at blanks.
  [[nodiscard]] char separator() const { return separator_; }
  /// Whether the line has several fields with a separator other than blanks, as a spreadsheet writes them.
  [[nodiscard]] bool has_cells() const { return size() > 1 && separator_ != ' '; }

  /// Returns the fields from this one on, with a blank before each.
  [[nodiscard]] std::string words_from(std::size_t index) const;

 private:
  void split(std::string_view line, bool tabs_align);
  void split_at_blanks(std::string_view line);
  void split_at_separator(std::string_view line, bool tabs_align);

  absl::InlinedVector<std::string_view, 16> fields_;
  char separator_ = ',';
};

/// Whether the line ends inside a quoted cell, which RFC 4180 lets go on in the next line.
bool ends_inside_cell(std::string_view line);

}  // namespace bobsled::detail
