#include "bobsled/formats/lists/values.hpp"

#include <algorithm>
#include <limits>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

bool is_placing_keyword(std::string_view word) {
  return is_among(word, {"via", "dev", "metric", "rank", "nexthop"});
}

/// BSD's ifconfig prints a netmask so: 0xffffff00.
bool is_hexadecimal_mask(std::string_view word) {
  return word.size() == std::string_view("0xffffff00").size() && starts_with_keyword(word, "0xff");
}

/// Whether the text is like 24.12.2026 or 2026.12.24.
bool is_dotted_date(std::string_view text) {
  constexpr std::size_t year_digits = 4;
  return std::ranges::count(text, '.') == 2 &&
         text.find_first_not_of("0123456789.") == std::string_view::npos &&
         (text.find('.') == year_digits || text.size() - text.rfind('.') == year_digits + 1);
}

/// Whether the word has four numbers with dots between them, or is a MAC.
bool is_bad_address(std::string_view word) {
  return (std::ranges::count(word, '.') == 3 &&
          word.find_first_not_of("0123456789.") == std::string_view::npos) ||
         (std::ranges::count(word, ':') == 5 && parse_mac(word));
}

/// A sentence is a label unless it starts with an address, or gives one as a next hop.
Shape shape_of_words(std::string_view text) {
  Words words(text);
  std::string_view before = words.take();
  if (holds_address(before)) return Shape::decorated;
  for (std::size_t count = 2; !words.empty(); ++count) {
    const std::string_view word = words.take();
    if (is_among(before, {"via", "gw", "gateway", "nexthop", "next-hop", "hop", "nh", "to", "->"}) &&
        holds_address(word)) {
      return Shape::decorated;
    }
    const bool is_pair = count == 2 && words.empty();
    if (is_pair && is_keyword(before, "null") && word == "0") return Shape::action;
    if (is_pair && is_among(before, {"metric", "rank"}) && is_integer(word)) return Shape::keyword;
    before = word;
  }
  return Shape::label;
}

}  // namespace

Shape shape_of(std::string_view field) {
  if (field.empty() || field == "-") return Shape::empty;
  if (is_integer(field)) return Shape::number;
  if (field.front() == '/' && is_integer(field.substr(1))) return Shape::length;
  static constexpr CharacterSet marks(".: \t\r");
  if (marks.find_in(field) == std::string_view::npos) {
    if (!action_word_in(field).empty()) return Shape::action;
    return is_placing_keyword(field)    ? Shape::keyword
           : is_hexadecimal_mask(field) ? Shape::decorated
                                        : Shape::label;
  }
  const std::size_t end = std::min(field.find('/'), field.find('-'));
  const std::string_view head = trim(field.substr(0, end));
  if (!head.empty() && (is_digit(head.front()) || contains(head, ':')) && parse_listed_address(head)) {
    return end == std::string_view::npos ? Shape::address : Shape::destination;
  }
  if (std::ranges::any_of(field, is_blank)) return shape_of_words(field);
  if (field.find("://") != std::string_view::npos) return Shape::label;
  return is_bad_address(head) || holds_address(field) ? Shape::decorated : Shape::label;
}

bool resembles_address(std::string_view text) {
  const auto fits = [](char c) { return c == '.' || c == ':' || is_digit(c) || is_letter(c); };
  return std::ranges::all_of(text, fits) && contains(text, '.', ':') &&
         (is_digit(text.front()) || text.find("::") != std::string_view::npos ||
          parse_unsigned(text.substr(0, text.find(':')), 16));
}

bool is_meant_as_address(std::string_view text) {
  const auto dots = std::ranges::count(text, '.');
  return (dots >= 2 || std::ranges::count(text, ':') >= 3 || text.find("::") != std::string_view::npos) &&
         resembles_address(text) && (dots != 2 || !is_dotted_date(text));
}

bool holds_address(std::string_view text) {
  const auto is_word_character = [](char c) { return is_letter(c) || is_digit(c) || c == '.' || c == ':'; };
  for (const auto* at = text.begin(); at != text.end();) {
    const auto* start = std::find_if(at, text.end(), is_word_character);
    at = std::find_if_not(start, text.end(), is_word_character);
    std::string_view word(start, at);
    if (is_meant_as_address(word) && parse_address(word)) return true;
    // A colon also stands between an IPv4 address and a name or a port.
    for (std::size_t colon = word.find(':'); !word.empty(); colon = word.find(':')) {
      const std::string_view part = word.substr(0, colon);
      if (contains(part, '.') && parse_address(part)) return true;
      word.remove_prefix(std::min(word.size(), part.size() + 1));
    }
  }
  return false;
}

bool is_bare_prefix(std::string_view line) {
  static constexpr CharacterSet own("0123456789abcdefABCDEF.:/");
  const std::size_t longest_length = 4;
  const auto has_slash = [&](std::size_t from_end) { return line[line.size() - from_end] == '/'; };
  return line.size() > longest_length && (has_slash(3) || has_slash(2) || has_slash(4) || has_slash(1)) &&
         std::ranges::all_of(line, [](char c) { return own.has(c); });
}

Result<IpAddress> parse_listed_address(std::string_view text) {
  constexpr std::size_t padded_size = 15;
  if (text.size() != padded_size) return parse_address(text);
  Ipv4 bits = 0;
  for (std::size_t i = 0; i < padded_size; i += 4) {
    const auto byte = parse_unsigned(text.substr(i, 3));
    if (!byte || *byte > 255 || (i != 0 && text[i - 1] != '.')) return parse_address(text);
    bits = bits << 8 | *byte;
  }
  return IpAddress::of(bits);
}

Result<IpAddress> parse_bound(std::string_view text) {
  if (!is_integer(text)) return parse_listed_address(text);
  if (text.size() <= std::numeric_limits<std::uint64_t>::digits10) {
    std::uint64_t small = 0;
    for (const char digit : text) small = small * 10 + (digit - '0');
    return IpAddress{small <= max_key<Ipv4> ? Family::ipv4 : Family::ipv6, small};
  }
  Ipv6 number = 0;
  for (const char digit : text) {
    if (__builtin_mul_overflow(number, 10, &number) || __builtin_add_overflow(number, digit - '0', &number)) {
      return fail(quote(text) + " is too great for an address");
    }
  }
  return IpAddress{number <= max_key<Ipv4> ? Family::ipv4 : Family::ipv6, number};
}

Result<IpRange> parse_bounds(std::string_view first_text, std::string_view last_text) {
  constexpr unsigned smallest_integer_end = 0xffff;
  auto first = parse_bound(first_text);
  const auto last = parse_bound(last_text);
  if (!first || !last) return fail(first ? last.error() : first.error());
  if (last->family == Family::ipv6 && is_integer(first_text)) first->family = Family::ipv6;
  const auto refuse = [&](const char* why) {
    return fail("the range from " + quote(first_text) + " to " + quote(last_text) + why);
  };
  if (first->family != last->family) return refuse(" mixes IPv4 and IPv6");
  if (*last < *first) return refuse(" ends before it starts");
  // `route -n` prints a rejecting route as ADDRESS - NETMASK.
  if (const auto length = resembles_netmask(*last) ? netmask_length(*last) : std::nullopt;
      length && *length != key_bits<Ipv4> && first->bits != 0 && first->bits >> 24 < 224) {
    return refuse(" ends at a netmask");
  }
  if (last->bits < smallest_integer_end && is_integer(last_text))
    return refuse(" is too small to be addresses");
  return IpRange{first->family, {first->bits, last->bits}};
}

Result<IpRange> parse_listed_destination(std::string_view text) {
  const std::size_t slash = text.find('/');
  if (slash != std::string_view::npos) {
    if (text.find('.', slash) == std::string_view::npos) return parse_range(text);
    return parse_masked(text.substr(0, slash), text.substr(slash + 1));
  }
  if (is_keyword(text, "default")) return IpRange::of(Prefix<Ipv4>{}.range());
  const std::size_t dash = text.find('-');
  if (dash != std::string_view::npos && resembles_address(trim(text.substr(0, dash)))) {
    return parse_bounds(trim(text.substr(0, dash)), trim(text.substr(dash + 1)));
  }
  const auto address = parse_listed_address(text);
  if (!address) return fail(quote(text) + " is not a prefix, a range or a command");
  return IpRange{address->family, {address->bits, address->bits}};
}

void match_default_to_gateway(Route& route) {
  const NextHops& hops = route.action.hops;
  if (!hops.empty() && hops[0].via) route.destination = InterfaceAddress{*hops[0].via, 0}.subnet();
}

bool is_mask_of(std::string_view mask, const IpRange& destination) {
  if (contains(mask, ':')) {
    const IpAddress network_bits{Family::ipv6, ~(destination.bits.first ^ destination.bits.last)};
    return destination.family == Family::ipv6 && parse_address(mask) == network_bits;
  }
  return parse_masked(to_string(IpAddress{destination.family, destination.bits.first}), mask) == destination;
}

bool resembles_netmask(const IpAddress& address) {
  return address.family == Family::ipv4 && address.bits >> 24 == 255;
}

bool is_main_table_name(std::string_view name) {
  return is_among(name, {"main", "default", "global", "254"});
}

bool means_on_link(std::string_view word) {
  return is_among(word, {"*", "on-link", "onlink", "connected", "direct", "attached"});
}

Result<> parse_listed_action(std::string_view gateway, std::string_view dev, Action& action) {
  if (gateway == "-") gateway = "";
  if (dev == "-") dev = "";
  if (const auto type =
          gateway.empty() || is_digit(gateway.front()) ? std::nullopt : parse_listed_type(gateway)) {
    action.type = *type;
    if (*type != RouteType::unicast || dev.empty()) return {};
    gateway = "";
  }
  if (const std::size_t zone = gateway.find('%'); zone != std::string_view::npos) {
    if (!dev.empty() && dev != gateway.substr(zone + 1))
      return fail(quote(gateway) + " is not on " + quote(dev));
    dev = gateway.substr(zone + 1);
    gateway = gateway.substr(0, zone);
  }
  NextHop hop;
  if (!gateway.empty() && (is_digit(gateway.front()) || !means_on_link(gateway))) {
    if (auto parsed = store(parse_listed_address(gateway), hop.via); !parsed) return fail(parsed.error());
    if (resembles_netmask(*hop.via)) return fail(quote(gateway) + " is a netmask, and no next hop");
    // BSD writes its blackhole and reject routes so.
    if (hop.via->family == Family::ipv4 ? hop.via->bits >> 24 == 127 : hop.via->bits == 1)
      return fail(quote(gateway) + " is a loopback address, and no next hop");
    if (hop.via->bits == 0) hop.via.reset();
  }
  if (const auto type = dev.empty() ? std::nullopt : parse_listed_type(dev)) {
    if (hop.via) return fail(quote(dev) + " takes no gateway");
    action.type = *type;
    return {};
  }
  if (!dev.empty()) {
    if (auto parsed = store(parse_dev(dev), hop.dev); !parsed) return fail(parsed.error());
  } else if (!hop.via) {
    if (gateway.empty()) return {};
    return fail(quote(gateway) + " means that the destination is on a link, and the line names no port");
  }
  action.hops.push_back(std::move(hop));
  return {};
}

bool can_ignore(std::string_view field, const Route& route, const InputOptions& options) {
  const Shape shape = shape_of(field);
  if (shape != Shape::action) return shape <= Shape::number;
  const std::string_view word = action_word_in(field);
  const auto type = hints_at_blackhole(word) ? RouteType::blackhole : parse_listed_type(word);
  return type == (route.action.is_unstated() && options.blackhole ? RouteType::blackhole : route.action.type);
}

bool asks_for_another_action(std::string_view word, const Route& route, const InputOptions& options) {
  return shape_of(word) == Shape::action && !can_ignore(word, route, options);
}

}  // namespace bobsled::detail
