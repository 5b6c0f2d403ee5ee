#include "bobsled/formats/lists/named_destination.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

using Part = DestinationPart;

bool could_be_length(std::string_view number) {
  return parse_unsigned(number).value_or(UINT64_MAX) <= key_bits<Ipv6>;
}

Part part_of(Role role, std::string_view field) {
  if (role > Role::mask && role != Role::unknown) return Part::none;
  // A bad prefix is refused when it is parsed, so the commonest field needs no closer look here.
  if (role == Role::network && is_bare_prefix(field) && field.front() != '/') return Part::whole;
  const Shape shape = shape_of(field);
  if (shape == Shape::empty) return Part::none;
  if (role == Role::mask || shape == Shape::length) return Part::mask;
  if (shape == Shape::address && (role < Role::first || role == Role::unknown)) {
    const IpAddress address = *parse_listed_address(field);
    if (resembles_netmask(address) && netmask_length(address)) return Part::mask;
  }
  if (role == Role::unknown) return Part::none;
  if (shape == Shape::label)
    return is_keyword(field, "default") && role == Role::network ? Part::whole : Part::none;
  if (shape == Shape::action || shape == Shape::keyword) return Part::none;
  if (role == Role::last) return Part::last;
  if (shape == Shape::destination || shape == Shape::decorated) return Part::whole;
  if (role == Role::first) return Part::first;
  if (shape == Shape::address) return Part::address;
  return role == Role::network && could_be_length(field) ? Part::mask : Part::none;
}

class DestinationParser {
 public:
  DestinationParser(const Columns& columns, const Fields& row) : columns_(columns.all), row_(row) {
    for (std::size_t i = 0; i < columns_.size(); ++i)
      result_.parts.push_back(part_of(columns_[i].role, row[i]));
    // The address 255.255.255.255 is a destination if the row has no other.
    if (!has(Part::whole) && !has(Part::address) && !has(Part::first)) {
      const std::size_t at = find(Part::mask);
      if (at != none && columns_[at].role < Role::first && !is_integer(row[at]))
        result_.parts[at] = Part::address;
    }
  }

  Result<NamedDestination> parse() && {
    if (auto chosen = store(choose(), result_.range); !chosen) return fail(chosen.error());
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (i == used_[0] || i == used_[1] || agrees(result_.parts[i], row_[i])) continue;
      return fail(
          fmt::format("{} in column {} does not agree with the destination {}; if it is no part of the "
                      "route, name the column 'ignore'",
                      quote(row_[i]), quote(columns_[i].name), to_string(result_.range)));
    }
    return std::move(result_);
  }

 private:
  static constexpr std::size_t none = SIZE_MAX;

  [[nodiscard]] std::size_t find(Part part) const {
    const auto* at = std::ranges::find(result_.parts, part);
    return at == result_.parts.end() ? none : at - result_.parts.begin();
  }
  [[nodiscard]] bool has(Part part) const { return find(part) != none; }

  /// Takes the destination from the fewest fields that state it.
  Result<IpRange> choose() {
    if (has(Part::whole)) {
      used_[0] = find(Part::whole);
      result_.is_default = is_keyword(row_[used_[0]], "default");
      return parse_listed_destination(row_[used_[0]]);
    }
    used_[0] =
        find(has(Part::address) && (has(Part::mask) || !has(Part::first)) ? Part::address : Part::first);
    if (used_[0] == none) return no_destination();
    const std::string_view start = row_[used_[0]];
    if (has(Part::mask)) {
      used_[1] = find(Part::mask);
      return parse_bound(start).and_then(
          [&](const IpAddress& at) { return parse_masked(to_string(at), row_[used_[1]]); });
    }
    if (has(Part::last)) {
      used_[1] = find(Part::last);
      return parse_bounds(start, row_[used_[1]]);
    }
    return one_host(start);
  }

  [[nodiscard]] Result<IpRange> no_destination() const {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (columns_[i].role <= Role::first && !row_[i].empty()) {
        return fail(quote(row_[i]) + " is not a prefix, a range or an address");
      }
    }
    return fail("the row has no destination");
  }

  /// An address alone is a host, unless some column should have completed it.
  [[nodiscard]] Result<IpRange> one_host(std::string_view address) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const auto& [name, role] = columns_[i];
      const bool is_lacking = role == Role::network || role == Role::last || role == Role::mask;
      if (is_lacking && result_.parts[i] == Part::none) {
        return fail(fmt::format("{} needs a length, a netmask or a last address in column {}, which holds {}",
                                quote(address), quote(name), quote(row_[i])));
      }
    }
    if (result_.parts[used_[0]] == Part::first && columns_.size() > 1) {
      return fail(quote(address) + " is a first address, and no column is named 'last' or 'length'");
    }
    result_.is_lone_address = true;
    return parse_listed_destination(address);
  }

  /// A subnet's first and last address may be given as those of its hosts.
  [[nodiscard]] bool agrees(Part part, std::string_view field) const {
    const IpRange& range = result_.range;
    if (part == Part::none) return true;
    if (part == Part::whole) return parse_listed_destination(field) == range;
    if (part == Part::mask) return is_mask_of(field, range);
    auto address = parse_bound(field);
    if (address && is_integer(field)) address->family = range.family;
    if (!address || !range.contains(*address)) return false;
    const Ipv6 inward =
        part == Part::last ? range.bits.last - address->bits : address->bits - range.bits.first;
    return inward <= (part == Part::address ? 0 : 1);
  }

  const std::vector<Column>& columns_;
  const Fields& row_;
  NamedDestination result_;
  /// The columns that the destination was made from. The others are checked against it.
  std::array<std::size_t, 2> used_{none, none};
};

}  // namespace

Result<NamedDestination> parse_named_destination(const Columns& columns, const Fields& row) {
  return DestinationParser(columns, row).parse();
}

}  // namespace bobsled::detail
