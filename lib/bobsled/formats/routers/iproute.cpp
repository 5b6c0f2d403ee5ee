#include "bobsled/formats/routers/iproute.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// The states of a neighbour that has no MAC to use.
bool is_unresolved_state(std::string_view word) {
  return is_among(word, {"failed", "incomplete", "none", "proxy"});
}

bool is_resolved_state(std::string_view word) {
  return is_among(word, {"permanent", "noarp", "reachable", "stale", "delay", "probe"});
}

/// `ip route` names the port of every next hop. A line that does not is somebody's own, and replaces.
bool could_be_listed_by_ip(const Route& route) {
  return !route.rank &&
         std::ranges::none_of(route.action.hops, [](const NextHop& hop) { return hop.dev.empty(); }) &&
         !route.action.is_unstated();
}

}  // namespace

MonitorLine::MonitorLine(std::string_view line) : rest(line) {
  if (line.empty() || is_digit(line.front())) return;
  if (starts_with_keyword(rest, "timestamp: ") && rest.ends_with(" usec")) rest = "";
  for (std::size_t end = 0; rest.starts_with('[') && (end = rest.find(']')) != std::string_view::npos;) {
    const std::string_view mark = rest.substr(1, end - 1);
    const bool is_time = mark.find('T') == std::string_view("2026-12-24").size() && is_digit(mark.front());
    if (!is_time && !is_among(mark, {"route", "neigh"})) break;
    rest = trim(rest.substr(end + 1));
  }
  is_deletion = starts_with_keyword(rest, "deleted") && rest.size() > 7 && is_blank(rest[7]);
  if (is_deletion) rest = trim(rest.substr(7));
  is_marked = rest.size() != line.size();
}

bool looks_like_neighbour(std::string_view first, Words words) {
  if (words.empty() || contains(first, '/')) return false;
  if (words.accept("dev")) {
    words.take();
  } else if (!is_keyword(words.peek(), "lladdr") && words.peek() != "FAILED" &&
             words.peek() != "INCOMPLETE") {
    return false;
  }
  while (is_among(words.peek(), {"router", "managed", "extern_learn"})) words.take();
  return is_among(words.peek(), {"lladdr", "used", "ref"}) || is_unresolved_state(words.peek()) ||
         is_resolved_state(words.peek());
}

bool EqualRoutes::prevails(const Route& route, const RouteStanding& standing, bool has_grown) {
  constexpr int dead = -2;
  const bool is_dead = standing.dead_hops != 0 && standing.dead_hops >= route.action.hops.size();
  const int merit = is_dead ? dead : standing.preference;
  const bool has_rival =
      destination_ == route.destination && metric_ == route.metric && !(has_grown && last_prevailed_);
  last_prevailed_ = !has_rival || merit > merit_;
  if (!last_prevailed_) return false;
  destination_ = route.destination;
  metric_ = route.metric;
  merit_ = merit;
  return true;
}

IpOutput::IpOutput(Entries& entries)
    : entries_(entries), is_stream_(entries.options.format == Format::ip_monitor) {}

Result<> IpOutput::read_event(std::string_view line) {
  const MonitorLine marked(line);
  become_stream();
  if (marked.rest.empty()) {
    entries_.skip("timestamp");
    return {};
  }
  Words words(marked.rest);
  if (const std::string_view first = words.take(); looks_like_neighbour(first, words))
    return read_neighbour(marked.rest, marked.is_deletion);
  return marked.is_deletion ? read_deletion(marked.rest) : read_route(marked.rest);
}

Result<> IpOutput::skip_if_of_another_table(std::string_view line, Error error) {
  if (!is_of_another_table(Words(line))) return fail(std::move(error));
  entries_.skip_unreadable("route outside the main table");
  return {};
}

Result<> IpOutput::read_route(std::string_view line, Arrival arrival) {
  Words words(line);
  RouteStanding standing;
  auto route = parse_route(words, {}, &standing);
  if (!route) return skip_if_of_another_table(line, route.error());
  if (standing.has_nhid && route->action.is_unstated()) {
    return fail(
        "the line does not show the next hops of its 'nhid'; set the sysctl net.ipv4.nexthop_compat_mode to "
        "1");
  }
  if (is_stream_ || !could_be_listed_by_ip(*route)) {
    equal_.reset();
  } else if (!equal_.prevails(*route, standing, arrival.has_grown)) {
    if (!arrival.is_late || entries_.options.format != Format::detect) {
      const RouteKey key = key_of(*route);
      set_aside_.insert_or_assign(key, SetAside{std::move(*route), entries_.place.number});
      return {};
    }
    entries_.note(
        "this route came after a pause, so the input is read as that of 'ip monitor', in which a later "
        "route replaces an earlier one; --format ip-route reads it as a table");
    become_stream();
  }
  announce(std::move(*route));
  return {};
}

Result<> IpOutput::read_replacement(std::string_view line) {
  Words words(line);
  auto route = parse_route(words, {});
  if (!route) return skip_if_of_another_table(line, route.error());
  equal_.reset();
  announce(std::move(*route));
  return {};
}

void IpOutput::announce(Route&& route) {
  if (!set_aside_.empty()) set_aside_.erase(key_of(route));
  if (route.destination.family == Family::ipv6) {
    if (route.action.hops.size() > 1 && entries_.options.format != Format::commands) {
      ipv6_multipath_.insert_or_assign(key_of(route), route.action.hops);
    } else if (!ipv6_multipath_.empty()) {
      ipv6_multipath_.erase(key_of(route));
    }
  }
  entries_.take(RouteChange{Verb::replace, std::move(route)});
}

void IpOutput::become_stream() {
  is_stream_ = true;
  const std::uint64_t number = entries_.place.number;
  for (auto& [key, aside] : std::exchange(set_aside_, {})) {
    entries_.place.number = aside.line;
    announce(std::move(aside.route));
  }
  entries_.place.number = number;
}

Result<> IpOutput::read_deletion(std::string_view line) {
  Words words(line);
  auto route = parse_route(words, {});
  if (!route) return skip_if_of_another_table(line, route.error());
  route->metric = route->metric.value_or(0);  // Without one, the deletion would take a route of any metric.
  const NextHops gone = route->action.hops;
  if (const auto known = ipv6_multipath_.find(key_of(*route));
      known != ipv6_multipath_.end() && !gone.empty()) {
    route->action.hops = {};
    for (const NextHop& hop : known->second) {
      const auto is_it = [&](const NextHop& other) { return other.via == hop.via && other.dev == hop.dev; };
      if (std::ranges::none_of(gone, is_it)) route->action.hops.push_back(hop);
    }
    if (!route->action.hops.empty()) {
      announce(std::move(*route));
      return {};
    }
    ipv6_multipath_.erase(known);
  }
  if (gone.size() > 1) route->action.hops = {};  // Linux may list them in another order than before.
  entries_.take(RouteChange{Verb::del, std::move(*route)});
  return {};
}

Result<> IpOutput::read_neighbour(std::string_view line, bool is_deletion) {
  Words words(line);
  Neighbour neighbour;
  if (auto parsed = store(parse_address(words.take()), neighbour.address); !parsed) return parsed;
  std::string_view lladdr;
  bool is_resolved = true;
  while (!words.empty()) {
    Result<> taken;
    if (words.accept("dev")) {
      taken = store(parse_dev(words.take()), neighbour.dev);
    } else if (words.accept("lladdr")) {
      taken = store(words.value("lladdr"), lladdr);
    } else if (is_among(words.peek(), {"used", "ref", "probes", "proto", "protocol"})) {
      words.take();
      if (words.take().ends_with("probes")) words.take();  // Some versions print no blank before this word.
    } else if (is_unresolved_state(words.peek()) || is_resolved_state(words.peek()) ||
               is_among(words.peek(), {"router", "managed", "extern_learn", "extern_valid", "offload"})) {
      is_resolved = !is_unresolved_state(words.take()) && is_resolved;
    } else {
      taken = words.finish();
    }
    if (!taken) return taken;
  }
  const auto mac = parse_mac(lladdr);
  if (is_deletion || (is_stream_ && !is_resolved)) {
    entries_.take(NeighbourChange{Verb::del, std::move(neighbour)});
  } else if (!is_resolved || lladdr.empty()) {
    entries_.skip("neighbour with no MAC");
  } else if (!mac) {
    return fail(mac.error());
  } else if (mac->is_group() || *mac == Mac{}) {
    entries_.skip("neighbour that is no single host");
  } else {
    neighbour.mac = *mac;
    entries_.take(NeighbourChange{Verb::replace, std::move(neighbour)});
  }
  return {};
}

void IpOutput::finish() {
  if (set_aside_.empty()) return;
  const auto first =
      std::ranges::min_element(set_aside_, {}, [](const auto& each) { return each.second.line; });
  entries_.place.number = first->second.line;
  entries_.note(
      fmt::format("{} is listed again with the same metric, and the route that Linux uses is kept (prefixes "
                  "like this: {}){}",
                  to_string(first->first.first), set_aside_.size(),
                  entries_.options.format == Format::detect
                      ? "; if the input is that of 'ip monitor', give --format ip-monitor"
                      : ""));
}

}  // namespace bobsled::detail
