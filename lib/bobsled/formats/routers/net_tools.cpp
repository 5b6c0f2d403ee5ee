#include "bobsled/formats/routers/net_tools.hpp"

#include <algorithm>

#include "bobsled/formats/lists/values.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// Whether the row's first fields are these names.
bool starts_with_names(const Fields& row, std::initializer_list<std::string_view> names) {
  std::size_t i = 0;
  return std::ranges::all_of(names, [&](std::string_view name) { return is_keyword(row[i++], name); });
}

/// Without -n, the unspecified IPv6 address is printed in brackets.
std::string without_brackets(std::string_view field) {
  return field.starts_with("[::]") ? "::" + std::string(field.substr(4)) : std::string(field);
}

/// A metric is printed as a signed number.
Result<std::uint32_t> parse_signed_metric(std::string_view field) {
  const bool is_negative = field.starts_with('-');
  const auto number = parse_unsigned(field.substr(is_negative ? 1 : 0));
  if (!number || *number > UINT32_MAX) return fail(quote(field) + " is not a metric");
  return static_cast<std::uint32_t>(is_negative ? -*number : *number);
}

/// A dash in these tables is an empty column, and does not join two addresses into a range.
Fields cut_row(std::string_view line) {
  if (const Fields cells(line); cells.has_cells() && cells.separator() != '\t') return cells;
  Fields row;
  for (Words words(line); !words.empty();) row.add(words.take());
  return row;
}

bool has_flag(std::string_view flags, char flag) { return flags.find(flag) != std::string_view::npos; }

}  // namespace

bool NetToolsTable::take_heading(std::string_view line) {
  if (!starts_with_keyword(line, "kernel") && !starts_with_keyword(line, "destination")) return false;
  const Fields names(line);
  if (starts_with_names(names, {"destination", "gateway", "genmask", "flags"}) &&
      is_keyword(names[7], "iface")) {
    family_ = Family::ipv4;
    has_metric_ = is_keyword(names[4], "metric");
    port_column_ = 7;
  } else if (starts_with_names(names, {"destination", "next", "hop"}) &&
             starts_with_keyword(names[3], "flag") && starts_with_keyword(names[4], "met") &&
             is_keyword(names[5], "ref")) {
    family_ = Family::ipv6;
    has_metric_ = true;
    port_column_ = 6;
  } else if (is_among(line, {"kernel ip routing table", "kernel ipv6 routing table"})) {
    entries_.skip("heading");
    return true;
  } else {
    return false;
  }
  entries_.skip("heading");
  entries_.note(std::string("header: this is Linux's table, as 'route' and 'netstat' print it") +
                (family_ == Family::ipv6 ? "" : "; it shows only one next hop of each route") +
                (has_metric_ ? "" : ", and no metrics"));
  return true;
}

bool NetToolsTable::is_row(std::string_view line) const {
  if (!family_) return false;
  const Fields row = cut_row(line);
  // A row that is cut short is still a row, and must not be read as a list's.
  return row.size() > 1 && !is_route_keyword(row[1]) && (row.size() > port_column_ || holds_address(row[0]));
}

Result<Route> NetToolsTable::parse(const Fields& row) const {
  if (row.size() <= port_column_) return fail("the row is cut short");
  const std::string destination = row[0] == "default" ? "0.0.0.0" : without_brackets(row[0]);
  const std::string gateway = without_brackets(row[1]);
  for (const std::string_view name : {std::string_view(destination), std::string_view(gateway)}) {
    if (name == "*" || name == "-" || resembles_address(name.substr(0, name.find('/')))) continue;
    return fail(quote(name) + " is not an address; print the table with -n");
  }
  Route route;
  const std::string_view flags = row[flags_column()];
  const std::string_view port = row[port_column_];
  auto parsed = store(family_ == Family::ipv4 ? parse_masked(destination, row[2]) : parse_range(destination),
                      route.destination);
  if (parsed && has_metric_) parsed = store(parse_signed_metric(row[flags_column() + 1]), route.metric);
  if (!parsed) return fail(parsed.error());
  if (has_flag(flags, '!')) {
    route.action.type = RouteType::unreachable;
  } else if (!has_flag(flags, 'U') && !has_flag(flags, 'u')) {
    return fail(quote(flags) + " are not the flags of a route that is up");
  } else if (port == "*") {
    route.action.type = RouteType::blackhole;
  } else if (parsed = parse_listed_action(gateway, port, route.action); !parsed) {
    return fail(parsed.error());
  } else if (has_flag(flags, 'G') && (route.action.hops.empty() || !route.action.hops[0].via)) {
    return fail(
        "the row does not show the route's gateway, which may be IPv6; read the output of 'ip route'");
  }
  return route;
}

Result<> NetToolsTable::read(std::string_view line) {
  const Fields row = cut_row(line);
  auto route = parse(row);
  if (!route) return fail(route.error());
  const std::string_view flags = row[flags_column()];
  const bool is_ipv6 = route->destination.family == Family::ipv6;
  // The IPv6 listing includes the local table, whose routes have no next hop or are multicast.
  if (is_ipv6 && !has_flag(flags, '!') &&
      (has_flag(flags, 'n') || route->destination.bits.first >> 120 == 0xff)) {
    entries_.skip_unreadable("route outside the main table");
    return {};
  }
  // Linux joins IPv6 routes through gateways into one, unless they come from router advertisements.
  const bool can_join =
      is_ipv6 && route->action.hops.size() == 1 && route->action.hops[0].via && !has_flag(flags, 'A');
  if (equal_.prevails(*route, {})) {
    multipath_ = can_join ? std::optional(*route) : std::nullopt;
    entries_.take(RouteChange{Verb::replace, std::move(*route)});
  } else if (multipath_ && can_join) {
    if (auto added = add_next_hop(multipath_->action, std::move(*route->action.hops.begin())); !added)
      return added;
    entries_.take(RouteChange{Verb::replace, *multipath_});
  } else {
    entries_.skip_unwanted("route that Linux keeps in reserve");
  }
  return {};
}

}  // namespace bobsled::detail
