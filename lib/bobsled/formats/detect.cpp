#include "bobsled/formats/detect.hpp"

#include <algorithm>

#include "bobsled/formats/bgp/text.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/formats/lists/delegated.hpp"
#include "bobsled/formats/lists/list.hpp"
#include "bobsled/formats/routers/bird.hpp"
#include "bobsled/formats/routers/ios.hpp"
#include "bobsled/formats/routers/iproute.hpp"

namespace bobsled::detail {
namespace {

bool is_l3fwd_route(std::string_view line) {
  const std::string_view prefix = Words(line.substr(1)).peek();
  const std::size_t slash = prefix.find('/');
  return slash != std::string_view::npos && resembles_address(prefix.substr(0, slash));
}

bool is_plain_word(std::string_view word) { return !word.empty() && std::ranges::all_of(word, is_letter); }

bool is_verb(std::string_view word) {
  return is_among(word,
                  {"add", "replace", "del", "delete", "change", "flush", "get", "show", "begin", "commit"});
}

/// Knows the commonest line of `ip route` by its start, if it has none of the marks of BIRD and of lists.
bool is_plainly_ip_route(std::string_view line) {
  if (!is_digit(line.front()) || !contains(line, ' ')) return false;
  const std::string_view first = line.substr(0, line.find(' '));
  return line.substr(first.size()).starts_with(" via ") && contains(first, '/') &&
         !contains(line, '[', '|', ',', ';', '-', '\t');
}

std::optional<Format> format_with_bars(std::string_view line) {
  if (!contains(line, '|')) return std::nullopt;
  if (looks_like_bgpdump(line)) return Format::bgpdump;
  if (looks_like_bgpreader(line)) return Format::bgpreader;
  if (looks_like_bgpkit(line)) return Format::bgpkit;
  return looks_like_delegated(line) ? std::optional(Format::delegated) : std::nullopt;
}

/// Tells the formats that have a letter or a bracket of their own at the start of a line.
std::optional<Format> format_by_start(std::string_view line) {
  switch (lower_case(line.front())) {
    case 'r':
      return is_l3fwd_route(line) ? std::optional(Format::l3fwd) : std::nullopt;
    case 'i':
    case 'n':
      return looks_like_ios_route(line) ? std::optional(Format::ios) : std::nullopt;
    case '[':
    case 'd':
    case 't':
      return MonitorLine(line).is_marked ? std::optional(Format::ip_monitor) : std::nullopt;
    default:
      return std::nullopt;
  }
}

}  // namespace

bool is_comment(std::string_view line) {
  line = trim(line);
  if (line.empty() || is_digit(line.front())) return line.empty();
  // Before an address, pf's tables use the mark for an exception.
  if (line.front() == '!') return shape_of(Words(line.substr(1)).peek()) < Shape::address;
  return line.front() == '#' || line.front() == ';' || line.starts_with("//") || line.starts_with("```") ||
         line.starts_with("\"#") || (line.size() == 5 && line.starts_with("sep=")) ||
         line.find_first_not_of(",;|\" \t\x1a-=+") == std::string_view::npos;
}

bool is_update(std::string_view line) {
  const bool quoted = line.size() >= 3 && line[0] == '"' && line[2] == '"';
  const char mark = lower_case(line[quoted ? 1 : 0]);
  const std::string_view after = line.substr(quoted ? 3 : 1, 1);
  return (mark == 'a' || mark == 'w') && after.find_first_not_of(" \t,;|") == std::string_view::npos;
}

bool is_command(std::string_view line) {
  Words words(line);
  return is_plain_word(words.take()) && is_verb(words.peek());
}

Format format_of_line(std::string_view line) {
  if (is_plainly_ip_route(line)) return Format::ip_route;
  if (is_bare_prefix(line) || looks_like_p2p(line)) return Format::list;
  if (const auto format = format_with_bars(line)) return *format;
  if (is_update(line)) return Format::updates;
  if (is_digit(line.front()) && !contains(line, ' ', '\t')) return Format::list;
  if (BirdTable::starts_listing(line)) return Format::bird;
  if (const auto format = format_by_start(line)) return *format;
  Words words(line);
  const std::string_view first = words.take();
  if (!is_plain_word(first) || is_keyword(first, "default")) {
    if (looks_like_neighbour(first, words)) return Format::ip_neigh;
    const bool is_destination = contains(first, '.', ':', '/') || is_keyword(first, "default");
    const bool is_route = is_route_keyword(words.peek()) && is_destination && !contains(first, ',', ';', '|');
    return is_route ? Format::ip_route : Format::list;
  }
  if (parse_route_type(first) || is_of_another_table(Words(line))) return Format::ip_route;
  return Format::commands;
}

bool is_of_no_format(std::string_view line, Format format) {
  constexpr std::size_t fields_of_a_screen = 4;
  if (format == Format::commands)
    return !is_command(line) &&
           std::holds_alternative<OtherCommand>(parse_command(line).value_or(RouteShow{}));
  if (format != Format::list) return false;
  const Fields fields(line);
  const std::string_view start = fields[0].substr(0, fields[0].find_first_of("/- "));
  return !resembles_address(start) || (fields.separator() == ' ' && fields.size() >= fields_of_a_screen) ||
         shape_of(fields[fields.size() - 1]) == Shape::decorated;
}

bool starts_another_table(std::string_view line) {
  const auto columns =
      Fields(line).has_cells() && could_be_heading(line) ? Columns::named_by(line) : std::nullopt;
  if (!columns) return false;
  const auto known =
      std::ranges::count_if(columns->all, [](const Column& column) { return column.role != Role::unknown; });
  return known >= 2 || (columns->all.size() == 2 && columns->all[0].name.empty());
}

bool could_be_heading(std::string_view line) {
  if (is_command(line)) return false;
  for (std::size_t start = 0; start < line.size();) {
    const std::size_t end = std::min(line.find_first_of(" \t,;|\"/-", start), line.size());
    const std::string_view part = line.substr(start, end - start);
    if (line.substr(end).starts_with('/') ? resembles_address(part) : is_meant_as_address(part)) return false;
    start = end + 1;
  }
  const Fields fields(line);
  for (std::size_t i = 0; i < (fields.has_cells() ? fields.size() : 1); ++i) {
    if (!fields[i].empty() && is_digit(fields[i].front())) return false;
  }
  return !parse_route_type(fields[0]) && !means_all(fields[0]);
}

std::string join_cells(std::string_view line) {
  if (!contains(line, '"', ',', ';')) return "";
  // Most rows have a number or an address in both their first cells, and need no closer look.
  const std::size_t comma = line.find(',');
  if (is_digit(line.front()) && comma < line.size() - 1 && is_digit(line[comma + 1]) &&
      !contains(line.substr(0, comma), ' ', ';')) {
    return "";
  }
  const Fields cells(line);
  const bool is_one_cell = cells.size() == 1 && contains(cells[0], ' ');
  const bool is_route =
      is_keyword(cells[1], "via") || is_keyword(cells[1], "nexthop") || parse_route_type(cells[0]);
  const bool is_led_by_verb = is_plain_word(cells[0]) && is_verb(cells[1]);
  if (looks_like_p2p(line) || !(is_one_cell || is_route || is_led_by_verb)) return "";
  return std::string(trim(cells.words_from(0)));
}

}  // namespace bobsled::detail
