// The model: routes, next hops, neighbours and filter rules as plain values, and the changes to them.
//
// Everything that alters the router's tables is a `Change`. A file, a line on the control socket and a
// netlink message are each turned into one, and the RIB applies it without knowing where it came from. The
// same values travel the other way when the RIB lists its contents or tells a monitor what it has done.
//
// A value says what was asked for, in the user's terms. It names a port by its name and a gateway by its
// address, and holds no id or pointer into a table. So it can be parsed, compared and printed with no router
// running. Text belongs to `formats`, and whether a change can be applied is for `rib` to decide.
//
// route.hpp, next_hop.hpp, neighbour.hpp and rule.hpp hold the values, and origin.hpp says who supplied one.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>

#include "bobsled/model/neighbour.hpp"
#include "bobsled/model/route.hpp"
#include "bobsled/model/rule.hpp"

namespace bobsled {

/// `add` refuses what exists, and `replace` does not.
enum class Verb : std::uint8_t { add, replace, del };

/// A `del` that states an action leaves a route with another action alone.
struct RouteChange {
  Verb verb = Verb::replace;
  Route route;

  friend bool operator==(const RouteChange&, const RouteChange&) = default;
};

/// Withdraws every route, or those with this gateway.
struct RouteFlush {
  std::optional<IpAddress> via;

  friend bool operator==(const RouteFlush&, const RouteFlush&) = default;
};

struct NeighbourChange {
  Verb verb = Verb::replace;
  Neighbour neighbour;

  friend bool operator==(const NeighbourChange&, const NeighbourChange&) = default;
};

/// A `del` looks only at the rule's number.
struct RuleChange {
  Verb verb = Verb::replace;
  FilterRule rule;

  friend bool operator==(const RuleChange&, const RuleChange&) = default;
};

/// Between `begin` and `commit`, rule changes go to an empty draft, which then takes the place of all rules.
enum class RuleSetStep : std::uint8_t { flush, begin, commit, abort };
inline constexpr std::array<std::string_view, 4> rule_set_steps{"flush", "begin", "commit", "abort"};

struct RuleSetChange {
  RuleSetStep step = RuleSetStep::flush;

  friend bool operator==(const RuleSetChange&, const RuleSetChange&) = default;
};

using Change = std::variant<RouteChange, RouteFlush, NeighbourChange, RuleChange, RuleSetChange>;

inline bool is_step(const Change& change, RuleSetStep step) {
  const auto* of_set = std::get_if<RuleSetChange>(&change);
  return of_set != nullptr && of_set->step == step;
}

/// `rule begin` and `rule abort` neither add nor withdraw.
inline bool has_outcome(const Change& change) {
  return !is_step(change, RuleSetStep::begin) && !is_step(change, RuleSetStep::abort);
}

/// Visits the name of each port that the change would put to use. A withdrawal has none.
template <class Visit>
void for_each_port_name(const Change& change, Visit&& visit) {
  const auto take = [&](Verb verb, const std::string& name) {
    if (verb != Verb::del && !name.empty()) visit(name);
  };
  if (const auto* routed = std::get_if<RouteChange>(&change)) {
    for (const NextHop& hop : routed->route.action.hops) take(routed->verb, hop.dev);
  } else if (const auto* host = std::get_if<NeighbourChange>(&change)) {
    take(host->verb, host->neighbour.dev);
  } else if (const auto* ruled = std::get_if<RuleChange>(&change)) {
    take(ruled->verb, ruled->rule.iif);
    take(ruled->verb, ruled->rule.dev);
  }
}

}  // namespace bobsled
