#include "bobsled/formats/routers/ios.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/formats/lists/values.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::uint32_t default_distance = 1, unusable_distance = 255;

struct StaticRoute {
  Route route;
  std::optional<std::uint32_t> distance;
  bool is_elsewhere = false;  ///< It is for another VRF or table, or for multicast.
};

class StaticRouteParser {
 public:
  explicit StaticRouteParser(Words& words) : words_(words) {}

  Result<StaticRoute> parse() {
    if (words_.accept("vrf")) result_.is_elsewhere = !is_keyword(words_.take(), "default");
    auto parsed = destination();
    while (parsed && !words_.empty() && !words_.peek().starts_with('!')) parsed = attribute();
    if (!parsed) return fail(parsed.error());
    Action& action = result_.route.action;
    if (action.type != RouteType::unicast && hop_.via) return fail("a route to Null0 has no gateway");
    if (action.type == RouteType::unicast && (hop_.via || !hop_.dev.empty())) action.hops.push_back(hop_);
    if (result_.distance != default_distance) result_.route.metric = result_.distance;
    return result_;
  }

 private:
  Result<> destination() {
    const std::string_view first = words_.take();
    const bool has_length = contains(first, '/');
    if (!has_length && words_.empty()) return fail(quote(first) + " needs a netmask or a length");
    return store(has_length ? parse_range(first) : parse_masked(first, words_.take()),
                 result_.route.destination);
  }

  Result<> attribute() {
    const std::string_view word = words_.peek();
    if (is_integer(word) && !result_.distance) {
      return store(words_.number("the distance", default_distance, unusable_distance), result_.distance);
    }
    words_.take();
    if (is_among(word, {"label", "segments", "color", "from", "dhcp", "nexthop-vrf", "global"})) {
      return fail(fmt::format("routes with {} are not supported", quote(word)));
    }
    if (is_among(word, {"vrf", "table"})) {
      result_.is_elsewhere = !is_among(words_.take(), {"default", "main", "254"}) || result_.is_elsewhere;
    } else if (is_keyword(word, "multicast")) {
      result_.is_elsewhere = true;
    } else if (is_among(word, {"name", "tag", "track", "profile", "source"})) {
      return words_.value(word).map([](std::string_view) {});
    } else if (is_keyword(word, "weight")) {
      return store(words_.number("weight", 1, max_weight), hop_.weight);
    } else if (!is_among(word, {"permanent", "onlink", "unicast", "bfd", "multi-hop"})) {
      return next_hop(word);
    }
    return {};
  }

  /// IOS also takes an interface's number as a word of its own, as in `Dialer 1`.
  std::string interface_name(std::string_view word) {
    const bool is_split =
        !words_.empty() && is_digit(words_.peek().front()) && !is_meant_as_address(words_.peek()) &&
        is_among(word, {"ethernet", "fastethernet", "gigabitethernet", "tengigabitethernet", "serial", "vlan",
                        "dialer", "tunnel", "loopback", "port-channel", "bvi", "ve", "cellular"});
    return std::string(word).append(is_split ? words_.take() : "");
  }

  /// IOS puts the interface before the gateway, and FRR puts it after.
  Result<> next_hop(std::string_view word) {
    const bool is_null = is_keyword(word, "null") && words_.accept("0");
    if (const auto type = is_null ? RouteType::blackhole : parse_listed_type(word)) {
      result_.route.action.type = *type;
      return {};
    }
    const bool is_address = resembles_address(word) || (!word.empty() && is_digit(word.front()));
    if (result_.distance || is_route_keyword(word) || is_keyword(word, "distance") ||
        (is_address ? hop_.via.has_value() : !hop_.dev.empty())) {
      return fail("unexpected " + quote(word));
    }
    if (!is_address) return store(parse_dev(interface_name(word)), hop_.dev);
    auto parsed = store(parse_address(word), hop_.via);
    if (parsed && resembles_netmask(*hop_.via)) return fail(quote(word) + " is a netmask, and no next hop");
    return parsed;
  }

  Words& words_;
  StaticRoute result_;
  NextHop hop_;
};

/// Takes `[no] ip route` or `[no] ipv6 route`.
bool take_introduction(Words& words) {
  words.accept("no");
  return (words.accept("ip") || words.accept("ipv6")) && words.accept("route");
}

}  // namespace

bool looks_like_ios_route(std::string_view line) {
  Words words(line);
  if (!take_introduction(words)) return false;
  return is_keyword(words.peek(), "vrf") || resembles_address(words.peek().substr(0, words.peek().find('/')));
}

Result<> IosRoutes::read(std::string_view line, std::size_t indent) {
  Words words(line);
  const bool is_removal = is_keyword(words.peek(), "no");
  if (!take_introduction(words)) return fail(quote(line) + " is not an 'ip route' line of IOS or FRR");
  // FRR indents the routes of a VRF by one blank, and NX-OS by two.
  if (indent == 1 || indent == 2) {
    return fail("an indented 'ip route' belongs to a VRF; if this one does not, remove the blanks before it");
  }
  auto parsed = StaticRouteParser(words).parse();
  if (!parsed) return fail(parsed.error());
  if (parsed->is_elsewhere) {
    entries_.skip_unreadable("route outside the main table");
  } else if (parsed->distance == unusable_distance) {
    entries_.skip_unwanted("route of distance 255");
  } else if (!is_removal) {
    return add(parsed->route);
  } else if (!remove(parsed->route, parsed->distance ? Distances::same : Distances::all)) {
    entries_.take(RouteChange{Verb::del, std::move(parsed->route)});  // An earlier file may have added it.
  }
  return {};
}

Result<> IosRoutes::add(const Route& route) {
  if (route.action.is_unstated())
    return fail(to_string(route.destination) + " needs a gateway, an interface or Null0");
  Action& action = routes_.try_emplace({route.destination, route.metric}, route.action).first->second;
  if (action.hops.empty() != route.action.hops.empty()) {
    return fail(to_string(route.destination) + " has both a next hop and a discarding route at one distance");
  }
  action.type = route.action.type;
  if (!action.hops.empty() && std::ranges::count(action.hops, route.action.hops[0]) == 0) {
    if (auto added = add_next_hop(action, NextHop(route.action.hops[0])); !added) return added;
  }
  entries_.take(RouteChange{Verb::replace, {route.destination, action, route.metric}});
  // A next hop has one distance for each prefix, so a later line moves it.
  remove(route, Distances::others);
  return {};
}

bool IosRoutes::remove(const Route& route, Distances distances) {
  const Action& gone = route.action;
  auto at = routes_.lower_bound({route.destination, std::nullopt});
  const auto is_of_prefix = [&] { return at != routes_.end() && at->first.first == route.destination; };
  const bool is_known = is_of_prefix();
  while (is_of_prefix()) {
    const auto current = at++;
    auto& [key, action] = *current;
    if (distances != Distances::all && (key.second == route.metric) != (distances == Distances::same))
      continue;
    if (!gone.is_unstated() && gone.hops.empty() != action.hops.empty()) continue;
    Route left{route.destination, {}, key.second};
    for (const NextHop& hop : action.hops) {
      if (!gone.hops.empty() && hop != gone.hops[0]) left.action.hops.push_back(hop);
    }
    if (left.action.hops.empty()) {
      left.metric = key.second.value_or(0);
      routes_.erase(current);
      entries_.take(RouteChange{Verb::del, std::move(left)});
    } else if (left.action != action) {
      action = left.action;
      entries_.take(RouteChange{Verb::replace, std::move(left)});
    }
  }
  return is_known;
}

}  // namespace bobsled::detail
