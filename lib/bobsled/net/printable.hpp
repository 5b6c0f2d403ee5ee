// Messages hold file names and other text from outside, and a terminal must not take any of it as a command.
#pragma once

#include <string>
#include <string_view>

namespace bobsled::detail {

/// Writes as `\xNN` each byte of a control character (C0, DEL or C1), and each byte that is not part of valid
/// UTF-8. That includes line breaks, so that no name can forge a line of a log. A second call changes
/// nothing.
std::string printable(std::string_view text);

/// Writes the message to standard error as one printable line. Every message of every program goes this way.
/// It needs no heap, so it can report that there is none left.
void write_error_line(std::string_view prefix, std::string_view message);

}  // namespace bobsled::detail
