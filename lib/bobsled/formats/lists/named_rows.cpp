#include "bobsled/formats/lists/named_rows.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t index_of(Role role) { return static_cast<std::size_t>(role); }
constexpr bool is_numeric(Role role) { return role >= Role::metric && role <= Role::rank; }
constexpr bool is_free_text(Role role) { return role >= Role::label; }

/// Whether a column of yes and no, such as `enabled` or `blackhole`, says that the row is not the route.
bool is_switched_off(std::string_view name, std::string_view field, const Route& route,
                     const InputOptions& options) {
  if (is_among(field, {"false", "no", "0"})) return is_among(name, {"enabled", "enable", "active"});
  return is_among(field, {"true", "yes", "1"}) && asks_for_another_action(name, route, options);
}

Result<> parse_cell_number(std::string_view field, std::string_view name, std::optional<std::uint32_t>& to) {
  Words words(field);
  if (auto parsed = store(words.number(name), to); !parsed || words.empty()) return parsed;
  return fail(fmt::format("'{}' needs a number with no blank in it, not {}", name, quote(field)));
}

/// In a column of gateways, 192.0.2.2/32 can only mean that host.
std::string_view without_host_length(std::string_view gateway) {
  const std::string_view length = !contains(gateway, ':') ? "/32" : "/128";
  return gateway.ends_with(length) ? gateway.substr(0, gateway.size() - length.size()) : gateway;
}

/// Applies the word in an `action` or a `type` column. Only a `type` may be a label.
Result<> apply_action_word(Role role, std::string_view word, RouteChange& change) {
  if (word.empty() || means_announcement(word)) return {};
  if (means_withdrawal(word)) {
    change.verb = Verb::del;
    return {};
  }
  const auto type = hints_at_blackhole(word) ? RouteType::blackhole : parse_listed_type(word);
  if (!type) {
    if (role == Role::type && shape_of(word) <= Shape::number) return {};
    return fail(quote(word) +
                " is not an action that a route can have; if it is a label, name its column 'ignore'");
  }
  Action& action = change.route.action;
  const bool has_gateway = !action.hops.empty() && action.hops[0].via;
  if (has_gateway || (action.type != RouteType::unicast && action.type != *type)) {
    return fail(quote(word) + " does not go with the row's next hop");
  }
  action = {*type};
  return {};
}

std::string_view meaning_of(Role role, DestinationPart part, std::string_view field, bool has_metric) {
  constexpr std::array<std::string_view, 5> parts{"the destination", "the address", "the first address",
                                                  "the last address", "the prefix length"};
  constexpr std::array<std::string_view, index_of(Role::label)> roles{"the destination",
                                                                      "the address",
                                                                      "the first address",
                                                                      "the last address",
                                                                      "the netmask or length",
                                                                      "the next hop",
                                                                      "the port",
                                                                      "the port if there is no next hop",
                                                                      "the action",
                                                                      "the action if it names one",
                                                                      "the metric",
                                                                      "the metric",
                                                                      "the rank",
                                                                      "",
                                                                      "the table"};
  if (part == DestinationPart::mask && contains(field, '.')) return "the netmask";
  if (part != DestinationPart::none) return parts[static_cast<std::size_t>(part) - 1];
  const bool holds_label = role <= Role::mask && shape_of(field) != Shape::empty;
  return is_free_text(role) || holds_label || (role == Role::distance && has_metric) ? ""
                                                                                     : roles[index_of(role)];
}

}  // namespace

Result<RouteChange> NamedRows::parse(const Fields& row) {
  const auto destination = parse_named_destination(columns_, row);
  if (!destination) return fail(destination.error());
  const auto stated = check_alignment(row).and_then([&] { return gather(row); });
  if (!stated) return fail(stated.error());
  const auto field = [&](Role role) { return (*stated)[index_of(role)]; };
  const std::string_view table = field(Role::table);
  if (!table.empty() && !is_main_table_name(table)) {
    return fail("there is only the main table, and no table or VRF " + quote(table));
  }

  RouteChange change{Verb::replace, {destination->range}};
  Route& route = change.route;
  const std::string_view gateway = without_host_length(field(Role::gateway));
  const bool has_gateway = std::ranges::any_of(gateway, [](char c) { return c >= '1' && c <= '9'; });
  const std::string_view dev = field(field(Role::dev).empty() && !has_gateway ? Role::interface : Role::dev);
  return parse_listed_action(gateway, dev, route.action)
      .and_then([&] { return apply_action_word(Role::action, field(Role::action), change); })
      .and_then([&] { return apply_action_word(Role::type, field(Role::type), change); })
      .and_then([&] {
        if (destination->is_default) match_default_to_gateway(route);
        return check_unused(row, *destination, route);
      })
      .and_then([&] {
        return destination->is_lone_address ? check_lone_address(row, route.destination) : Result<>();
      })
      .and_then([&] { return parse_numbers(*stated, route); })
      .and_then([&] { return check_choice(*stated, route); })
      .map([&] { return std::move(change); });
}

Result<NamedRows::Stated> NamedRows::gather(const Fields& row) const {
  Stated stated{};
  for (std::size_t i = 0; i < columns_.all.size(); ++i) {
    const auto& [name, role] = columns_.all[i];
    if (role <= Role::mask || is_free_text(role) || row[i].empty() || row[i] == "-") continue;
    const std::string_view before = std::exchange(stated[index_of(role)], row[i]);
    if (before.empty() || before == row[i]) continue;
    return fail(fmt::format("{} in column {} contradicts {} in an earlier column; name one of them 'ignore'",
                            quote(row[i]), quote(name), quote(before)));
  }
  return stated;
}

/// A number's shape cannot show that it has slipped into another column, so the count of fields must.
Result<> NamedRows::check_alignment(const Fields& row) const {
  const std::vector<Column>& all = columns_.all;
  const bool has_more = row.size() > all.size();
  if (row.size() == all.size() || (!has_more && row.separator() != ' ')) return {};
  const auto is_text = [](const Column& column) { return is_free_text(column.role); };
  const bool end_is_text =
      std::all_of(all.begin() + std::min(row.size(), all.size() - 1), all.end(), is_text);
  for (std::size_t i = 0; i < std::min(row.size(), all.size()); ++i) {
    if (!is_numeric(all[i].role) || (end_is_text && std::none_of(all.begin(), all.begin() + i, is_text)))
      continue;
    return fail(fmt::format("the row has {} fields under {} names, so {} may not belong to column {}",
                            row.size(), all.size(), quote(row[i]), quote(all[i].name)));
  }
  return {};
}

Result<> NamedRows::check_unused(const Fields& row, const NamedDestination& destination,
                                 const Route& route) const {
  for (std::size_t i = 0; i < row.size(); ++i) {
    const bool is_named = i < columns_.all.size();
    const Role role = is_named ? columns_.all[i].role : Role::unknown;
    if (is_named && destination.parts[i] != DestinationPart::none) continue;
    if ((role > Role::mask && role < Role::label && role != Role::interface && role != Role::preference) ||
        role == Role::ignored)
      continue;
    if (role == Role::label && contains(row[i], ' ')) continue;
    if (is_named && role == Role::unknown && is_switched_off(columns_.all[i].name, row[i], route, options_)) {
      return fail(fmt::format(
          "{} in column {} says that the row is not this route; remove the row, or name the column 'ignore'",
          quote(row[i]), quote(columns_.all[i].name)));
    }
    if (can_ignore(row[i], route, options_) || (is_named && shape_of(row[i]) == Shape::keyword)) continue;
    if (!is_named) return fail(quote(row[i]) + " stands past the last column that has a name");
    const bool is_action = shape_of(row[i]) == Shape::action;
    return fail(fmt::format("{} is in {}{}; if it is the {}, and if it is no part of the route, 'ignore'",
                            quote(row[i]), role == Role::unknown ? "an unknown column, " : "the column ",
                            quote(columns_.all[i].name),
                            is_action ? "action, name that 'action'" : "next hop, name that 'gateway'"));
  }
  return {};
}

/// Under a name such as `network` a lone address is odd by itself, so there every number stays in doubt.
Result<> NamedRows::check_lone_address(const Fields& row, const IpRange& host) {
  const IpAddress address{host.family, host.bits.first};
  for (std::size_t i = 0; i < columns_.all.size(); ++i) {
    if (columns_.all[i].role != Role::unknown) continue;
    if (columns_.has(Role::network) ? could_widen(row[i], address) : lone_.is_in_doubt(i, row[i], address)) {
      return fail(
          fmt::format("{} in column {} could be the prefix length or a count of addresses; name the column "
                      "'length' or 'ignore'",
                      quote(row[i]), quote(columns_.all[i].name)));
    }
  }
  return {};
}

Result<> NamedRows::parse_numbers(const Stated& stated, Route& route) const {
  const auto parse_cell = [&](Role role, std::optional<std::uint32_t>& to) -> Result<> {
    const std::string_view field = stated[index_of(role)];
    if (field.empty()) return {};
    return parse_cell_number(field, std::ranges::find(columns_.all, role, &Column::role)->name, to);
  };
  return parse_cell(columns_.has(Role::metric) ? Role::metric : Role::distance, route.metric).and_then([&] {
    return parse_cell(Role::rank, route.rank);
  });
}

/// A column that chooses among a destination's rows can be ignored only as long as it has no choice to make.
Result<> NamedRows::check_choice(const Stated& stated, const Route& route) {
  const std::string_view distance = columns_.has(Role::metric) ? stated[index_of(Role::distance)] : "";
  const std::string_view preference = stated[index_of(Role::preference)];
  if ((distance.empty() && preference.empty()) || route.action.is_unstated()) return {};
  const std::string standing = fmt::format("{} {}", distance, preference);
  if (standings_.try_emplace(route.destination, standing).first->second == standing) return {};
  return fail(
      to_string(route.destination) +
      " has rows of two distances or preferences, and routes differ only by their metric, of which the "
      "lowest wins; name one column 'metric', and the others 'ignore'");
}

std::string NamedRows::describe(const Fields& row) const {
  constexpr std::size_t most_ignored = 8;
  const auto destination = parse_named_destination(columns_, row);
  if (!destination) return "";
  std::string used, ignored;
  std::size_t count = 0;
  for (std::size_t i = 0; i < columns_.all.size(); ++i) {
    const auto& [name, role] = columns_.all[i];
    const std::string_view meaning =
        meaning_of(role, destination->parts[i], row[i], columns_.has(Role::metric));
    if (!meaning.empty()) {
      used += fmt::format("{}{} is {}", used.empty() ? "" : ", ", quote(name), meaning);
    } else if (!name.empty() && ++count <= most_ignored) {
      ignored += (ignored.empty() ? "; ignored: " : ", ") + quote(name);
    }
  }
  return used + ignored + (count > most_ignored ? fmt::format(" and {} more", count - most_ignored) : "");
}

}  // namespace bobsled::detail
