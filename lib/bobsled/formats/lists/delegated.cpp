#include "bobsled/formats/lists/delegated.hpp"

#include <algorithm>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

bool is_version_line(std::string_view line) {
  constexpr std::ptrdiff_t bars = 6;
  if (std::ranges::count(line, '|') != bars) return false;
  const std::string_view version = take_column(line);
  const std::string_view registry = take_column(line);
  return (version == "2" || (version.size() == 3 && version.starts_with("2."))) && !registry.empty() &&
         std::ranges::all_of(registry, is_letter) && is_integer(take_column(line));
}

Result<IpRange> parse_counted(std::string_view start, std::string_view value) {
  const auto first = parse_address(start);
  if (!first) return fail(first.error());
  if (first->family != Family::ipv4) return fail(quote(start) + " is not an IPv4 address");
  const auto count = parse_unsigned(value).value_or(0);
  if (count == 0 || first->bits + (count - 1) > max_key<Ipv4>) {
    return fail(quote(value) + " is not a count of addresses from " + quote(start));
  }
  return IpRange{Family::ipv4, {first->bits, first->bits + (count - 1)}};
}

Result<IpRange> parse_delegation(std::string_view type, std::string_view start, std::string_view value) {
  if (is_keyword(type, "ipv4")) return parse_counted(start, value);
  if (!contains(start, ':')) return fail(quote(start) + " is not an IPv6 address");
  return parse_masked(start, value);
}

}  // namespace

bool looks_like_delegated(std::string_view line) {
  if (is_version_line(line)) return true;
  const std::string_view registry = take_column(line);
  return std::ranges::all_of(registry, is_letter) && take_column(line).size() <= 2 &&
         is_among(take_column(line), {"ipv4", "ipv6", "asn"}) && std::ranges::count(line, '|') >= 2;
}

Result<> read_delegated_line(std::string_view line, Entries& entries) {
  if (!looks_like_delegated(line)) return fail(quote(line) + " is not a line of a registry's delegated file");
  const bool is_version = is_version_line(line);
  std::array<std::string_view, 7> columns;
  for (std::string_view& column : columns) column = take_column(line);
  const auto [registry, country, type, start, value, date, status] = columns;
  if (is_version || is_keyword(date, "summary")) {
    entries.skip_unreadable("heading");
  } else if (is_keyword(type, "asn")) {
    entries.skip_unreadable("AS number");
  } else if (is_among(status, {"available", "reserved", "ianapool", "ietf", "returned"})) {
    entries.skip_unreadable("block that is not delegated");
  } else if (!is_among(status, {"allocated", "assigned", "reallocated", "legacy"})) {
    return fail(quote(status) + " is not a status such as allocated, assigned, available or reserved");
  } else {
    return parse_delegation(type, start, value).map([&](const IpRange& range) {
      entries.take_listed({Verb::replace, {range}});
    });
  }
  return {};
}

}  // namespace bobsled::detail
