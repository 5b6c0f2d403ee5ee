// The one change type: what files, the socket and netlink all turn into.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "bobsled/formats/rule.hpp"

namespace bobsled {

inline constexpr std::size_t max_next_hops = 256;
inline constexpr std::uint32_t max_weight = 65535;

/// It has a gateway, a port, or both. With no gateway the destination is on the port's link.
struct NextHop {
  std::optional<IpAddress> via;
  std::string dev;  ///< Empty if the gateway's subnet decides. l3fwd's files give a port's number.
  std::uint16_t weight = 1;

  friend bool operator==(const NextHop&, const NextHop&) = default;
};

/// A list that allocates only from its second member on.
class NextHops {
 public:
  void push_back(NextHop hop) {
    if (empty()) {
      one_ = std::move(hop);
      return;
    }
    if (one_) many_.push_back(std::move(*one_));
    one_.reset();
    many_.push_back(std::move(hop));
  }

  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] std::size_t size() const { return one_ ? 1 : many_.size(); }
  [[nodiscard]] const NextHop* begin() const { return one_ ? &*one_ : many_.data(); }
  [[nodiscard]] const NextHop* end() const { return begin() + size(); }
  [[nodiscard]] NextHop* begin() { return one_ ? &*one_ : many_.data(); }
  [[nodiscard]] NextHop* end() { return begin() + size(); }
  const NextHop& operator[](std::size_t index) const { return begin()[index]; }

  friend bool operator==(const NextHops&, const NextHops&) = default;

 private:
  std::optional<NextHop> one_;
  std::vector<NextHop> many_;
};

enum class RouteType : std::uint8_t { unicast, blackhole, unreachable, prohibit };

/// What a route does with a packet. Only a unicast route has next hops.
struct Action {
  RouteType type = RouteType::unicast;
  NextHops hops;

  /// True of a list's bare prefix, and of a `route del` that takes whatever is there.
  [[nodiscard]] bool is_unstated() const { return type == RouteType::unicast && hops.empty(); }

  friend bool operator==(const Action&, const Action&) = default;
};

/// Its filter and its metric identify it.
struct Route {
  IpRange filter;
  Action action;
  /// With none, a new route has metric 0 and `route del` takes the route with the lowest.
  std::optional<std::uint32_t> metric;
  /// With none, the filter's default rank.
  std::optional<std::uint32_t> rank;

  friend bool operator==(const Route&, const Route&) = default;
};

struct Neighbour {
  IpAddress address;
  Mac mac;          ///< Unused by `neigh del`.
  std::string dev;  ///< Empty if the address's subnet decides.

  friend bool operator==(const Neighbour&, const Neighbour&) = default;
};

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

/// Where a `redirect` sends packets. Any other rule leaves it unstated.
inline Action redirection_of(const FilterRule& rule) {
  Action action;
  if (rule.via) action.hops.push_back({rule.via, rule.dev});
  return action;
}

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

}  // namespace bobsled
