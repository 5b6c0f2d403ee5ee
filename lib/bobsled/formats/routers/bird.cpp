#include "bobsled/formats/routers/bird.hpp"

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/formats/lists/values.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

bool is_path_word(std::string_view word) {
  return is_among(
      word, {"unicast", "blackhole", "unreachable", "prohibited", "multipath", "recursive", "via", "dev"});
}

/// Every path has its protocol and its time in brackets, and later its preference in parentheses.
std::size_t find_protocol(std::string_view line) {
  const std::size_t open = line.find('[');
  const std::size_t close = open == std::string_view::npos ? open : line.find(']', open);
  const bool is_path = close != std::string_view::npos && open != 0 && is_blank(line[open - 1]) &&
                       line.find(' ', open) < close && line.find('(', close) != std::string_view::npos;
  return is_path ? open : std::string_view::npos;
}

bool is_banner(std::string_view line) {
  return starts_with_keyword(line, "bird ") && is_keyword(line.substr(line.rfind(' ')), " ready.");
}

bool is_table_heading(std::string_view line) {
  return starts_with_keyword(line, "table ") && line.ends_with(':') && line.rfind(' ') == line.find(' ');
}

/// Whether this is a prompt of birdc, or a line of `show route stats`.
bool is_chatter(std::string_view line) {
  return is_banner(line) || starts_with_keyword(line, "bird>") || is_keyword(line, "access restricted") ||
         (line.find(" routes for ") != std::string_view::npos &&
          line.find(" networks") != std::string_view::npos);
}

}  // namespace

bool BirdTable::starts_listing(std::string_view line) {
  if (find_protocol(line) == std::string_view::npos) {
    return is_banner(line) || starts_with_keyword(line, "bird>") || is_table_heading(line);
  }
  Words words(line);
  return words.take().find('/') != std::string_view::npos && is_path_word(words.peek());
}

bool BirdTable::continues(std::string_view line, std::size_t indent) const {
  if (!in_listing_) return false;
  const std::string_view first = Words(line).peek();
  const bool is_detail =
      path_ != Path::none && (indent != 0 || first.ends_with(':') || is_among(first, {"via", "dev"}));
  return is_detail || find_protocol(line) != std::string_view::npos || is_chatter(line) ||
         is_table_heading(line) || is_bare_prefix(line) ||
         is_among(Words(line.substr(first.size())).peek(), {"unicast", "multipath"});
}

Result<> BirdTable::read(std::string_view line) {
  // "Table 1:" may as well be the title of a list.
  in_listing_ = in_listing_ || !is_table_heading(line) || starts_with_keyword(line, "table master");
  if (is_table_heading(line) || is_chatter(line)) {
    finish();
    if (is_table_heading(line)) table_ = line.substr(line.find(' ') + 1, line.size() - line.find(' ') - 2);
    // `show route count` tells of routes and lists none.
    const bool counts_routes = line.find(" routes for ") != std::string_view::npos &&
                               !line.starts_with("0 of ") && !line.starts_with("Total: 0 of ");
    counts_routes ? entries_.skip_unreadable("heading") : entries_.skip("heading");
    return {};
  }
  Words words(line);
  const bool is_attribute = words.peek().ends_with(':') && !resembles_address(words.peek());
  if (!is_attribute && find_protocol(line) != std::string_view::npos) return read_path(line);
  if (path_ == Path::none || shape_of(words.peek()) == Shape::destination) {
    finish();
    return fail(quote(line) + " is not a whole line of BIRD's 'show route'");
  }
  if (path_ == Path::chosen && !fault_ && is_among(words.peek(), {"via", "dev"})) {
    if (auto read = read_next_hop(words); !read) fault_ = read.error();
  }
  return {};
}

Result<> BirdTable::read_path(std::string_view line) {
  const std::size_t protocol = find_protocol(line);
  Words words(line.substr(0, protocol));
  const bool is_first = !is_path_word(words.peek());
  if (!is_first && path_ == Path::none) return fail("this path follows no network");
  if (is_first) {
    finish();
    path_ = Path::passed_over;
    const std::string_view network = words.take();
    // Tables of ROAs, flows, VPN routes and routes by source have more to their keys than a prefix.
    if (!is_path_word(words.peek())) {
      entries_.skip_unreadable("entry that is not unicast IP");
      return {};
    }
    const auto destination = parse_range(network);
    if (!destination) return fail(destination.error());
    if (!is_of_first_table(destination->family)) {
      entries_.skip_unwanted("route of a further table");
      return {};
    }
    route_ = Route{*destination};
  }
  path_ = Path::passed_over;
  if (!route_) return {};
  if (!is_first) entries_.skip_unwanted("path that is not the best");
  // An exclamation mark stands in for the star if BIRD could not give the route to the kernel.
  const std::string_view mark = Words(line.substr(line.find(']', protocol) + 1)).peek();
  if (!is_first && mark != "*" && mark != "!") return {};
  path_ = Path::chosen;
  route_line_ = entries_.place.number;
  route_->action = {parse_listed_type(words.peek()).value_or(RouteType::unicast)};
  fault_.reset();
  if (is_among(words.peek(), {"via", "dev"})) {
    if (auto read = read_next_hop(words); !read) fault_ = read.error();
  }
  return {};
}

Result<> BirdTable::read_next_hop(Words words) {
  NextHop hop;
  while (!words.empty()) {
    Result<> taken;
    if (words.accept("via")) {
      taken = store(words.address("via"), hop.via);
    } else if (words.accept("on") || words.accept("dev")) {
      taken = store(parse_dev(words.take()), hop.dev);
    } else if (words.accept("weight")) {
      taken = store(words.number("weight", 1, max_weight), hop.weight);
    } else if (words.accept("mpls")) {
      taken = fail("routes with 'mpls' are not supported");
    } else if (!words.accept("onlink")) {
      taken = words.finish();
    }
    if (!taken) return taken;
  }
  if (route_->action.type != RouteType::unicast) return fail("a route of this type has no next hop");
  return add_next_hop(route_->action, std::move(hop));
}

bool BirdTable::is_of_first_table(Family family) {
  std::optional<std::string>& first = first_tables_[static_cast<std::size_t>(family)];
  if (!first && !table_.empty() && !starts_with_keyword(table_, "master")) {
    entries_.note("the " + std::string(to_string(family)) + " routes are those of the table " +
                  quote(table_));
  }
  if (!first) first = table_;
  return *first == table_;
}

void BirdTable::finish() {
  path_ = Path::none;
  if (!route_) return;
  Route route = *std::exchange(route_, std::nullopt);
  if (!fault_ && route.action.is_unstated())
    fault_ = Error{to_string(route.destination) + " is listed with no next hop"};
  const std::uint64_t number = std::exchange(entries_.place.number, route_line_);
  fault_ ? entries_.refuse(*fault_) : entries_.take(RouteChange{Verb::replace, std::move(route)});
  entries_.place.number = number;
}

}  // namespace bobsled::detail
