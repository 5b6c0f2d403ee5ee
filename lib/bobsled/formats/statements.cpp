#include "bobsled/formats/statements.hpp"

#include <algorithm>
#include <utility>

#include "bobsled/formats/io/lines.hpp"
#include "bobsled/formats/lists/list.hpp"

namespace bobsled::detail {
namespace {

/// A program that prints a table writes one line after another much faster than this.
constexpr std::chrono::milliseconds shortest_pause{10};

/// Text that was copied from a web page has no-break spaces.
void replace_no_break_spaces(std::string& text) {
  for (std::size_t at = 0; (at = text.find("\xc2\xa0", at)) != std::string::npos;) text.replace(at, 2, "  ");
}

/// `ip -color`, and a terminal's log, have escape sequences that only set colours.
void remove_colours(std::string& text) {
  for (std::size_t at = 0; (at = text.find("\x1b[", at)) != std::string::npos;) {
    const std::size_t end = text.find_first_not_of("0123456789;", at + 2);
    if (end == std::string::npos || text[end] != 'm') return;
    text.erase(at, end + 1 - at);
  }
}

}  // namespace

bool StatementJoiner::join(std::string_view line) {
  const bool after_backslash = pending_ && !in_cell_ && text_.ends_with('\\');
  if (!after_backslash && !in_cell_) {
    const std::string_view start = trim(line);
    if (text_.empty() || lower_case(start.front()) != 'n') return false;
    if (starts_with_keyword(start, "nh_info ")) return true;  // `ip -d` describes a nexthop object so.
    if (!starts_with_keyword(start, "nexthop ")) return false;
  }
  if (text_.size() <= max_line_bytes) {
    if (after_backslash) text_.pop_back();
    text_.append(" ").append(line);
  }
  in_cell_ = in_cell_ && std::ranges::count(line, '"') % 2 == 0 && text_.size() <= max_line_bytes;
  pending_ = true;  // The statement is pending again if a pause came between a route's next hops.
  return true;
}

void StatementJoiner::start(std::string_view line, std::uint64_t number) {
  text_ = line;
  line_ = number;
  pending_ = true;
  in_cell_ = ends_inside_cell(line) && !looks_like_p2p(line);
  arrival_ = {.is_late =
                  waiting_since_ && std::chrono::steady_clock::now() - *waiting_since_ >= shortest_pause};
  waiting_since_.reset();
}

std::optional<Statement> StatementJoiner::take() {
  if (!std::exchange(pending_, false)) return std::nullopt;
  if (contains(text_, '\xc2', '\x1b')) {
    replace_no_break_spaces(text_);
    remove_colours(text_);
  }
  const std::string_view text = trim(text_);
  return Statement{text, static_cast<std::size_t>(text.data() - text_.data()), line_,
                   std::exchange(arrival_, {.has_grown = true}), text_.size() > max_line_bytes};
}

bool StatementJoiner::is_incomplete() const {
  if (in_cell_ || text_.ends_with('\\')) return true;
  // The first line of a multipath route goes on past the prefix, if only with a blank, and names no next hop.
  const MonitorLine line(text_);
  Words words(line.rest);
  const auto route = parse_route(words, {});
  return route && route->action.is_unstated() && contains(text_, ' ');
}

}  // namespace bobsled::detail
