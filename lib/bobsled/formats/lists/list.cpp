#include "bobsled/formats/lists/list.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// ipfilter.dat gives its range in one field or in two.
std::size_t level_position(const Fields& row) { return contains(row[0], '-') ? 1 : 2; }

}  // namespace

bool looks_like_p2p(std::string_view line) {
  if (!contains(line, '-')) return false;
  const std::size_t colon = line.rfind(':');
  if (colon == std::string_view::npos) return false;
  const std::string_view range = line.substr(colon + 1);
  return contains(range, '-') && std::ranges::count(range, '.') >= 4 &&
         range.find_first_not_of("0123456789.- \t") == std::string_view::npos;
}

void ListReader::set_header(Columns columns) {
  named_.reset();
  undescribed_header_.reset();
  if (columns.all.size() == 1)
    return entries_.note("header: " + quote(columns.all[0].name) + " is the destination");
  named_.emplace(std::move(columns), entries_.options);
  undescribed_header_ = entries_.place.number;
}

bool ListReader::starts_with_name() const {
  return named_ && named_->columns().all[0].role > Role::mask &&
         named_->columns().all[0].role != Role::unknown;
}

Result<> ListReader::read(std::string_view line, std::optional<Verb> verb) {
  const auto take_destination = [&](const IpRange& destination) {
    take({Verb::replace, {destination}}, verb);
  };
  if (!named_ && is_bare_prefix(line)) return read_bare(line, verb);
  if (looks_like_p2p(line))
    return parse_listed_destination(trim(line.substr(line.rfind(':') + 1))).map(take_destination);
  if (named_) {
    auto change = parse_named(line);
    if (!change) return fail(change.error());
    // In a table the two rows may be an ECMP route, or one may be in reserve. In a log the later one counts.
    if (!verb && change->verb != Verb::del && overrules(change->route) &&
        !named_->columns().has(Role::action)) {
      return fail(to_string(change->route.destination) +
                  " has another next hop in the row above; give the rows two metrics, or write one route "
                  "with 'nexthop'");
    }
    take(std::move(*change), verb);
    return {};
  }
  const Fields row(line);
  if (is_ipfilter_row(row)) return read_ipfilter_row(row, verb);
  RouteChange change{Verb::replace};
  return plain_.parse(row, change.route).map([&] { take(std::move(change), verb); });
}

Result<> ListReader::read_bare(std::string_view line, std::optional<Verb> verb) {
  before_.reset();
  return parse_range(line).map(
      [&](const IpRange& prefix) { entries_.take(RouteChange{verb.value_or(Verb::replace), {prefix}}); });
}

Result<RouteChange> ListReader::parse_named(std::string_view line) {
  const Fields row(line, named_->columns().separator, named_->columns().all.size());
  if (const std::string how = undescribed_header_ ? named_->describe(row) : ""; !how.empty()) {
    const std::uint64_t number =
        std::exchange(entries_.place.number, *std::exchange(undescribed_header_, {}));
    entries_.note("header: " + how);
    entries_.place.number = number;
  }
  return named_->parse(row);
}

/// A row of ipfilter.dat is `FIRST - LAST , LEVEL , NAME`. The level looks like any number of three digits,
/// so some row of the file must also have the blanks around the dash, or an address that is padded with
/// zeros.
bool ListReader::is_ipfilter_row(const Fields& row) {
  constexpr std::size_t padded_size = 15, level_digits = 3, highest_level = 255;
  if (!row.has_cells() || !contains(row[0], '.')) return false;
  const std::string_view level = row[level_position(row)];
  if (level.size() != level_digits || parse_unsigned(level).value_or(SIZE_MAX) > highest_level) return false;
  const std::string_view start = row[0].substr(0, padded_size);
  in_ipfilter_ = in_ipfilter_ || row[0].find(" - ") != std::string_view::npos ||
                 (parse_listed_address(start) && !parse_address(start));
  return in_ipfilter_ && !contains(row[0], '/');
}

Result<> ListReader::read_ipfilter_row(const Fields& row, std::optional<Verb> verb) {
  constexpr unsigned highest_blocked = 127;
  const std::size_t level = level_position(row);
  return (level == 1 ? parse_listed_destination(row[0]) : parse_bounds(row[0], row[1]))
      .map([&](const IpRange& range) {
        if (*parse_unsigned(row[level]) > highest_blocked)
          return entries_.skip_unwanted("range that ipfilter.dat allows");
        take({Verb::replace, {range}}, verb);
      });
}

bool ListReader::overrules(const Route& route) const {
  return before_ && before_->destination == route.destination && before_->metric == route.metric &&
         before_->action != route.action && !route.action.is_unstated();
}

/// A sheet may be sorted by any column, so its rows are compared with all the earlier ones. This only leads
/// to a note, so hashes will do, and a sheet of a full table is not followed to its end.
bool ListReader::overrules_earlier(const Route& route) {
  constexpr std::size_t most_remembered = 100'000;
  if (!named_ || earlier_.size() == most_remembered) return false;
  const NextHop hop = route.action.hops.empty() ? NextHop{} : route.action.hops[0];
  const auto& [first, last] = route.destination.bits;
  const std::size_t action =
      absl::HashOf(route.action.type, absl::uint128(hop.via.value_or(IpAddress{}).bits), hop.dev);
  const std::size_t key =
      absl::HashOf(route.destination.family, absl::uint128(first), absl::uint128(last), route.metric);
  return std::exchange(earlier_.try_emplace(key, action).first->second, action) != action;
}

void ListReader::take(RouteChange&& change, std::optional<Verb> verb) {
  const bool is_log = verb || (named_ && named_->columns().has(Role::action));
  Route& route = change.route;
  if (verb == Verb::del) change.verb = *verb;
  if (change.verb == Verb::del) route.action = {};
  if (route.action.is_unstated()) {
    before_.reset();
  } else {
    if (!is_log && (overrules_earlier(route) || overrules(route)) && overruled_++ == 0)
      first_overruled_ = entries_.place.number;
    before_ = route;
  }
  entries_.take_listed(std::move(change));
}

void ListReader::finish() {
  if (overruled_ == 0) return;
  entries_.place.number = first_overruled_;
  entries_.note(
      fmt::format("this row gives the destination of an earlier row another next hop, and replaces it "
                  "(rows like this: {})",
                  overruled_));
}

}  // namespace bobsled::detail
