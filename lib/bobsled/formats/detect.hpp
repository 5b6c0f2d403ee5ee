// Tells what kind of line a text file holds, from the shape of that line alone.
#pragma once

#include "bobsled/formats/entries/input_options.hpp"

namespace bobsled::detail {

/// A comment is a line that starts with `#`, `;`, `!` or `//`. A blank line, a spreadsheet's empty row, a
/// line of dashes and Excel's `sep=;` count as comments too.
bool is_comment(std::string_view line);

/// Whether the line starts with `A` or `W` as a field of its own. The line must not be empty.
bool is_update(std::string_view line);

/// Whether the line starts with a word and a verb, as `route add` does.
bool is_command(std::string_view line);

/// Returns the format of a line, which must be trimmed and not a comment. A line that looks like nothing else
/// is taken for a list's entry.
Format format_of_line(std::string_view line);

/// Whether a line that its format's parser has refused is no mistyped entry, but of some other kind
/// altogether.
bool is_of_no_format(std::string_view line, Format format);

/// Whether a line is so clearly a header row that it counts as one even where an entry or a comment could
/// stand.
bool starts_another_table(std::string_view line);

/// Whether a line could be a title or a header row. Such a line is not a command, holds no address, and has
/// no cell that starts with a digit.
bool could_be_heading(std::string_view line);

/// If a spreadsheet has quoted a command or a route, or cut it into cells, returns it as plain words again.
/// Returns "" for any other line.
std::string join_cells(std::string_view line);

}  // namespace bobsled::detail
