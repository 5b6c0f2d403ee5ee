#include "bobsled/formats/bgp/text.hpp"

#include <algorithm>

#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

bool has_type_part(std::string_view type, std::string_view part) {
  return !std::ranges::search(type, part, {}, lower_case).empty();
}

/// Returns the position of a word among the names, counted from 0.
std::optional<std::uint8_t> position_of(std::string_view word,
                                        std::initializer_list<std::string_view> names) {
  const auto* name = std::ranges::find_if(names, [&](std::string_view n) { return is_keyword(word, n); });
  if (name == names.end()) return std::nullopt;
  return name - names.begin();
}

/// `bgpdump -m` gives a session's state as a number, and `bgpdump -M` gives it by name.
std::optional<std::uint64_t> parse_state(std::string_view text) {
  if (const auto number = parse_unsigned(text)) return number;
  return position_of(text, {"unknown", "idle", "connect", "active", "opensent", "openconfirm", "established",
                            "clearing", "deleted"});
}

/// Returns the length of an AS path. A set, `{1,2}`, counts as one AS. A confederation's segments, `(1 2)`
/// and `[1,2]`, count as none.
std::uint32_t count_as_path(std::string_view path) {
  std::uint32_t length = 0;
  bool grouped = false;
  char before = ' ';
  for (const char c : path) {
    if (!grouped && (c == '{' || (before == ' ' && is_digit(c)))) ++length;
    if (c == '{' || c == '(' || c == '[') grouped = true;
    if (c == '}' || c == ')' || c == ']') grouped = false;
    before = c;
  }
  return length;
}

Result<std::uint32_t> parse_u32(std::string_view text, const char* name) {
  const auto number = parse_unsigned(text);
  if (!number || *number > UINT32_MAX) return fail(quote(text) + " is not " + name);
  return static_cast<std::uint32_t>(*number);
}

std::optional<std::uint8_t> parse_origin(std::string_view text) {
  return position_of(text, {"igp", "egp", "incomplete"});
}

/// Parses seconds since 1970. `bgpdump -M` gives a date instead, and for a date this returns nothing.
std::optional<double> parse_seconds(std::string_view text) {
  constexpr std::size_t most_decimals = 9;
  const std::size_t point = text.find('.');
  const auto whole = parse_unsigned(text.substr(0, point));
  if (!whole || *whole > UINT32_MAX) return std::nullopt;
  const std::string_view decimals =
      point == std::string_view::npos ? "" : text.substr(point + 1, most_decimals);
  auto fraction = static_cast<double>(parse_unsigned(decimals).value_or(0));
  for (std::size_t i = 0; i < decimals.size(); ++i) fraction /= 10;
  return static_cast<double>(*whole) + fraction;
}

/// The columns that the three programs share, each as text. What a line lacks is empty.
struct Event {
  enum class Kind { announcement, withdrawal, state_change };
  Kind kind = Kind::announcement;
  std::string_view peer, prefix, path_id, as_path, origin, next_hop, preference, old_state, new_state;
};

Result<PathAttributes> parse_path(const Event& event) {
  PathAttributes path{.as_path_length = count_as_path(event.as_path)};
  if (!event.origin.empty()) {
    const auto origin = parse_origin(event.origin);
    if (!origin) return fail(quote(event.origin) + " is not an origin: IGP, EGP or INCOMPLETE");
    path.origin = *origin;
  }
  if (!event.next_hop.empty()) {
    const auto hop = parse_address(event.next_hop);
    if (!hop) return fail(hop.error());
    path.next_hop = *hop;
  }
  if (event.preference.empty()) return path;
  return parse_u32(event.preference, "a local preference").map([&](std::uint32_t preference) {
    path.preference = preference;
    return path;
  });
}

Result<> apply_event(const Event& event, BgpRoutes& routes) {
  const auto address = parse_address(event.peer);
  if (!address) return fail(address.error());
  const auto peer = routes.wanted_peer(*address);
  if (!peer) {
    routes.skip_other_peer();
    return {};
  }
  if (event.kind == Event::Kind::state_change) {
    const auto from = parse_state(event.old_state);
    const auto to = parse_state(event.new_state);
    if (!from || !to) return fail("a state change needs two states");
    routes.change_state(*peer, *from, *to);
    return {};
  }
  // These programs print the bits past a prefix's length as the peer sent them.
  const auto prefix = parse_interface_address(event.prefix);
  if (!prefix) return fail(prefix.error());
  const auto id = event.path_id.empty() ? 0 : parse_u32(event.path_id, "a path identifier");
  if (!id) return fail(id.error());
  const Nlri nlri{prefix->subnet(), *id};
  if (event.kind == Event::Kind::withdrawal) {
    routes.withdraw(*peer, nlri);
    return {};
  }
  return parse_path(event).map([&](const PathAttributes& path) { routes.announce(*peer, nlri, path); });
}

void drop_columns(std::string_view& rest, unsigned count) {
  while (count-- != 0) take_column(rest);
}

std::string_view peek_column(std::string_view rest, unsigned position) {
  drop_columns(rest, position);
  return take_column(rest);
}

/// Python prints `None` for a column that has no value.
std::string_view take_value(std::string_view& rest) {
  const std::string_view column = take_column(rest);
  return is_keyword(column, "none") ? "" : column;
}

}  // namespace

bool looks_like_bgpdump(std::string_view line) {
  return (starts_with_keyword(line, "table_dump") || starts_with_keyword(line, "bgp4mp")) &&
         line.find('|') != std::string_view::npos;
}

// TYPE|TIME|A or B|PEER|PEER AS|PREFIX|[PATH ID|]AS PATH|ORIGIN[|NEXT HOP|LOCAL PREF|...]
// TYPE|TIME|W|PEER|PEER AS|PREFIX[|PATH ID]
// TYPE|TIME|STATE|PEER|PEER AS|FROM|TO
Result<> read_bgpdump_line(std::string_view line, Entries& entries, BgpRoutes& routes) {
  if (!looks_like_bgpdump(line)) return fail(quote(line) + " is not a line of bgpdump -m");
  const std::string_view type = take_column(line);
  entries.place.time = parse_seconds(take_column(line));
  const std::string_view kind = take_column(line);
  Event event{.peer = take_column(line)};
  drop_columns(line, 1);
  if (has_type_part(type, "_local")) {
    entries.skip_unreadable("message that the collector sent");
    return {};
  }
  if (is_keyword(kind, "state")) {
    event.kind = Event::Kind::state_change;
    event.old_state = take_column(line);
    event.new_state = take_column(line);
    return apply_event(event, routes);
  }
  if (!is_among(kind, {"a", "b", "w"})) return fail(quote(kind) + " is not A, B, W or STATE");
  if (is_keyword(kind, "w")) event.kind = Event::Kind::withdrawal;
  event.prefix = take_column(line);
  if (has_type_part(type, "_ap")) {
    event.path_id = take_column(line);
    if (event.path_id.empty()) return fail("the line has no path identifier");
  }
  for (auto* column : {&event.as_path, &event.origin, &event.next_hop, &event.preference})
    *column = take_column(line);
  if (event.kind == Event::Kind::announcement && event.origin.empty()) return fail("the line is cut short");
  return apply_event(event, routes);
}

bool looks_like_bgpreader(std::string_view line) {
  return is_among(take_column(line), {"r", "u", "rib", "update"}) && take_column(line).size() == 1 &&
         parse_seconds(take_column(line)) && !line.empty();
}

// DUMP TYPE|R, A, W or S|TIME|PROJECT|COLLECTOR|[ROUTER|ROUTER ADDRESS|]PEER AS|PEER|PREFIX|NEXT HOP|AS PATH|
//     [ORIGIN AS|]COMMUNITIES|FROM|TO
// Version 1 has no columns for the router, and the Python binding has none for the origin AS.
Result<> read_bgpreader_line(std::string_view line, Entries& entries, BgpRoutes& routes) {
  if (!looks_like_bgpreader(line)) return fail(quote(line) + " is not a line of bgpreader");
  const bool is_python = take_column(line).size() != 1;
  const std::string_view kind = take_column(line);
  entries.place.time = parse_seconds(take_column(line));
  if (is_among(kind, {"b", "m", "e"})) {
    entries.skip_unreadable("line about a record of a dump");
    return {};
  }
  if (!is_among(kind, {"r", "a", "w", "s"})) return fail(quote(kind) + " is not R, A, W or S");
  drop_columns(line, is_integer(peek_column(line, 4)) ? 5 : 3);
  Event event;
  for (auto* column : {&event.peer, &event.prefix, &event.next_hop}) *column = take_value(line);
  if (is_keyword(kind, "w")) {
    event.kind = Event::Kind::withdrawal;
  } else if (line.empty()) {
    return fail("the line is cut short");
  }
  event.as_path = take_value(line);
  if (is_keyword(kind, "s")) {
    event.kind = Event::Kind::state_change;
    drop_columns(line, is_python ? 1 : 2);
    event.old_state = take_value(line);
    event.new_state = take_value(line);
  }
  return apply_event(event, routes);
}

bool looks_like_bgpkit(std::string_view line) {
  if (starts_with_keyword(line, "type|timestamp|peer_ip|")) return true;
  return is_among(take_column(line), {"a", "w"}) && parse_seconds(take_column(line)) &&
         is_integer(peek_column(line, 1)) && peek_column(line, 2).find('/') != std::string_view::npos;
}

// A or W|TIME|PEER|PEER AS|PREFIX|AS PATH|[ORIGIN ASES|]ORIGIN|NEXT HOP|LOCAL PREF|...
// The origin ASes come with `--psv`, which also prints a header row.
Result<> read_bgpkit_line(std::string_view line, Entries& entries, BgpRoutes& routes) {
  if (!looks_like_bgpkit(line)) return fail(quote(line) + " is not a line of bgpkit-parser");
  const std::string_view kind = take_column(line);
  if (is_keyword(kind, "type")) {
    entries.skip("heading");
    return {};
  }
  entries.place.time = parse_seconds(take_column(line));
  Event event{.kind = is_keyword(kind, "w") ? Event::Kind::withdrawal : Event::Kind::announcement,
              .peer = take_column(line)};
  drop_columns(line, 1);
  event.prefix = take_column(line);
  event.as_path = take_column(line);
  const bool next_hop_is_second = peek_column(line, 1).find_first_of(".:") != std::string_view::npos;
  if (!parse_origin(peek_column(line, 0)) && !next_hop_is_second) drop_columns(line, 1);
  event.origin = take_column(line);
  event.next_hop = take_column(line);
  if (event.kind == Event::Kind::announcement && line.empty()) return fail("the line is cut short");
  event.preference = take_column(line);
  return apply_event(event, routes);
}

}  // namespace bobsled::detail
