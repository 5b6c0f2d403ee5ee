#include "bobsled/formats/lists/plain_rows.hpp"

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/formats/lists/values.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// Whether the word is like `eth0`, `enp3s0` or `GigabitEthernet0/1`.
bool resembles_interface(std::string_view word) {
  const std::string_view kind = word.substr(0, std::ranges::find_if_not(word, is_letter) - word.begin());
  return kind.size() < word.size() && is_digit(word[kind.size()]) &&
         is_among(kind, {"eth", "eno", "enp", "ens", "ethernet", "fastethernet", "gigabitethernet",
                         "tengigabitethernet"});
}

/// Whether a field that follows the destination tries to give the next hop.
bool stands_for_next_hop(std::string_view field, Shape shape) {
  if (shape == Shape::address) return true;
  if (shape == Shape::action) return parse_listed_type(field).has_value();
  if (shape == Shape::decorated) return resembles_address(field.substr(0, field.find('%')));
  return shape == Shape::label && (is_meant_as_address(field) || means_on_link(field) ||
                                   is_among(field, {"null", "local", "self", "receive"}));
}

Error out_of_place(std::string_view field) {
  const Shape shape = shape_of(field);
  return {quote(field) + " is out of place: " +
          (shape == Shape::destination ? "a line has one destination, and a next hop has no length"
           : shape == Shape::action || field == "W"
               ? "a list gives a route to every destination; if it is a label, remove it"
               : "write PREFIX via ADDRESS, or name the columns")};
}

/// Whether the two addresses are the ends of a subnet, as no two hosts are likely to be.
bool span_a_subnet(const IpAddress& first, const IpAddress& last) {
  const Ipv6 host_bits = first.bits ^ last.bits;
  return first.family == last.family && host_bits >= 3 && (host_bits & (host_bits + 1)) == 0 &&
         (first.bits & host_bits) == 0;
}

}  // namespace

Result<> PlainRows::parse(const Fields& row, Route& route) {
  const auto taken = parse_destination(row, route.destination);
  if (!taken) return fail(taken.error());
  std::size_t next = *taken;
  if (next == row.size()) return {};
  Shape shape = shape_of(row[next]);
  const bool may_repeat_mask = next == 1 && (shape == Shape::length || row[1].starts_with("255."));
  if (may_repeat_mask && is_mask_of(row[1], route.destination)) shape = shape_of(row[++next]);
  if (shape == Shape::keyword && next + 1 < row.size()) {
    const std::string text = to_string(route.destination) + row.words_from(next);
    Words words(text);
    return store(parse_route(words, {}), route);
  }
  // A table of ranges often has a database's NULL for a name.
  if (stands_for_next_hop(row[next], shape) &&
      (shape != Shape::label || so_far_ != Second::last || is_digit(row[next][0]))) {
    if (auto parsed = parse_listed_action(row[next], "", route.action); !parsed) return fail(parsed.error());
    if (next++ == 1 && so_far_ == Second::unclear && !route.action.hops.empty()) so_far_ = Second::gateway;
    if (!route.action.hops.empty()) gateway_separator_ = row.separator();
    if (is_keyword(row[0], "default")) match_default_to_gateway(route);
  } else if (shape == Shape::label && resembles_interface(row[next])) {
    return fail(quote(row[next]) + " could be the route's port; write PREFIX dev PORT, or name the columns");
  } else if (shape == Shape::label && row.separator() == gateway_separator_) {
    return fail(quote(row[next]) + " is not a next hop, and stands where earlier rows have one");
  }
  if (next == row.size()) return {};
  const bool is_lone_address =
      *taken == 1 && route.destination.bits.first == route.destination.bits.last && !contains(row[0], '/');
  return check_labels(row, next, route, is_lone_address);
}

Result<> PlainRows::check_labels(const Fields& row, std::size_t next, const Route& route,
                                 bool is_lone_address) {
  if (is_lone_address && row[1] == "-" && is_integer(row[2]) && row.separator() == ' ') {
    return fail(quote(row[2]) + " could be the end of a range; write the last address whole");
  }
  if (row[next] == "W") return fail(out_of_place(row[next]));
  const IpAddress start{route.destination.family, route.destination.bits.first};
  for (; next < row.size(); ++next) {
    if (is_lone_address && lone_.is_in_doubt(next, row[next], start)) {
      return fail(
          quote(row[next]) +
          " could be the prefix length or a count of addresses; write ADDRESS/LENGTH, or name the columns");
    }
    if (can_ignore(row[next], route, entries_.options)) continue;
    const bool is_last_word = next + 1 == row.size() && !contains(row[next], ' ');
    if (!is_last_word || shape_of(row[next]) != Shape::keyword) return fail(out_of_place(row[next]));
  }
  return {};
}

Result<std::size_t> PlainRows::parse_destination(const Fields& row, IpRange& destination) {
  const std::string_view first = row[0];
  const std::string_view second = row[1];
  const auto took = [&](std::size_t count, Result<IpRange> parsed) {
    return store(std::move(parsed), destination).map([&] { return count; });
  };
  if (second.empty() || contains(first, '/', '-')) return took(1, parse_listed_destination(first));
  if (is_integer(first) && is_integer(second)) {
    so_far_ = Second::last;
    return took(2, parse_bounds(first, second));
  }
  const auto address = parse_listed_address(first);
  if (!address) return took(1, parse_listed_destination(first));
  if (second == "/" && is_integer(row[2])) return took(3, parse_masked(first, row[2]));
  if ((second.starts_with('/') && !second.starts_with("//")) ||
      parse_unsigned(second).value_or(UINT64_MAX) <= key_bits<Ipv6>) {
    return took(2, parse_masked(first, second));
  }
  if (second.starts_with('-') && is_meant_as_address(second.substr(1))) {
    return took(2, parse_bounds(first, second.substr(1)));
  }
  if (is_meant_as_address(second)) return parse_two_addresses(row, *address, destination);
  return took(1, parse_listed_destination(first));
}

Result<std::size_t> PlainRows::parse_two_addresses(const Fields& row, const IpAddress& first,
                                                   IpRange& destination) {
  const auto second = parse_listed_address(row[1]);
  if (!second) return fail(second.error());
  const Second meaning = judge(row, first, *second);
  if (meaning == Second::unclear) {
    return fail(quote(row[1]) + " could be a netmask, a range's end, a next hop or one more host: write " +
                "ADDRESS/LENGTH, FIRST-LAST or ADDRESS via GATEWAY, or name the columns");
  }
  if (meaning == Second::gateway) {
    destination = {first.family, {first.bits, first.bits}};
    return 1;
  }
  if (meaning == Second::last && first.family == second->family && first <= *second) {
    destination = {first.family, {first.bits, second->bits}};
  } else if (auto parsed =
                 store((meaning == Second::last ? parse_bounds : parse_masked)(row[0], row[1]), destination);
             !parsed) {
    return fail(parsed.error());
  }
  if (so_far_ == Second::unclear && meaning == Second::last && !span_a_subnet(first, *second)) {
    entries_.note("two addresses on a line are read as the first and the last of a range");
  }
  if (so_far_ == Second::unclear) so_far_ = meaning;
  return 2;
}

/// A value that is clear by itself counts first. Earlier rows decide only where it is not.
PlainRows::Second PlainRows::judge(const Fields& row, const IpAddress& first, const IpAddress& second) const {
  const bool is_ipv4 = first.family == Family::ipv4;
  if (resembles_netmask(second) || (is_ipv4 && netmask_length(second))) {
    if (so_far_ == Second::netmask || second.bits == 0) return Second::netmask;
    // A range ends among the netmasks only if it starts near the top of the address space, or is all of it.
    const bool is_all_ones = second.bits == max_key<Ipv4>;
    const bool to_the_top = is_all_ones && (first.bits & 0xffffff) == 0;
    const bool starts_high = first.bits >> 24 >= 224;
    if ((to_the_top && (starts_high || first.bits == 0)) || (starts_high && so_far_ == Second::last))
      return Second::last;
    return so_far_ == Second::last || to_the_top ? Second::unclear : Second::netmask;
  }
  const bool has_third = shape_of(row[2]) == Shape::address;
  const bool ends_a_block = first.family == second.family && (second.bits & 255) == 255;
  if (so_far_ == Second::last) return Second::last;
  if (so_far_ == Second::gateway && !has_third) {
    return ends_a_block || span_a_subnet(first, second) ? Second::unclear : Second::gateway;
  }
  if (ends_a_block || span_a_subnet(first, second)) return Second::last;
  if (so_far_ != Second::unclear || has_third) return Second::unclear;
  // Gateways are usually the first or the last hosts of their subnets.
  const unsigned host = second.bits & 255;
  const unsigned near = is_ipv4 ? 8 : 16, far = is_ipv4 ? 24 : 96;
  const unsigned shift = host == 1 || host == 2 || host == 254 ? near : far;
  return first.bits >> shift == second.bits >> shift ? Second::last : Second::unclear;
}

}  // namespace bobsled::detail
