// The JSON here is printed directly, since a table has a million objects. It needs no escapes: the only text
// of a user's is a port's name, and the configuration allows none that would.
#include "bobsled/control/socket/dumps.hpp"

#include <fmt/core.h>

#include "bobsled/control/socket/listing.hpp"
#include "bobsled/control/socket/route_selection.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/commands/rule_print.hpp"
#include "bobsled/net/text.hpp"
#include "bobsled/rib/rules/rule_walk.hpp"

namespace bobsled {
namespace {

std::string_view origin_name(Origin origin) {
  constexpr std::string_view names[] = {"local", "connected", "fed", "kernel", "connected", "bgp"};
  return names[static_cast<std::size_t>(origin)];
}

std::string json_members(const Route& route, std::string_view type = {}) {
  std::string out = fmt::format(R"("dst":"{}","type":"{}","nexthops":[)", to_string(route.destination),
                                type.empty() ? to_string(route.action.type) : type);
  for (const NextHop& hop : route.action.hops) {
    out += out.back() == '[' ? "{" : ",{";
    if (hop.via) out += fmt::format(R"("via":"{}",)", to_string(*hop.via));
    if (!hop.dev.empty()) out += fmt::format(R"("dev":"{}",)", hop.dev);
    out += fmt::format(R"("weight":{}}})", hop.weight);
  }
  out += fmt::format(R"(],"metric":{})", route.metric.value_or(0));
  if (route.rank) out += fmt::format(R"(,"rank":{})", *route.rank);
  return out;
}

std::string json_members(const RibRoute& entry, std::string_view type = {}) {
  std::string out = json_members(entry.route, type);
  if (entry.origin == Origin::bgp) out += fmt::format(R"(,"resolved":{})", entry.is_resolved);
  if (entry.backup) out += fmt::format(R"(,"backup":"{}")", to_string(*entry.backup));
  return out;
}

/// `route show` gives a route to the host the type that `ip` gives it, and `route get` does not.
struct ShownRoute {
  const RibRoute& entry;
};

std::string json_members(const ShownRoute& shown) {
  return json_members(shown.entry, type_name(shown.entry));
}

void print(std::string& out, const ShownRoute& shown) {
  const RibRoute& entry = shown.entry;
  if (entry.origin == Origin::local) out.append(type_name(entry)) += ' ';
  print(out, entry.route);
  if (entry.origin == Origin::bgp && !entry.is_resolved) out += "  # not used: the next hop does not resolve";
}

std::string json_members(const Neighbour& neighbour) {
  return fmt::format(R"("address":"{}","dev":"{}","lladdr":"{}")", to_string(neighbour.address),
                     neighbour.dev, to_string(neighbour.mac));
}

/// A rule's second `limit` and its settings have a 2 after their names.
std::string json_members(const FilterRule& rule) {
  const auto member = [](const Clause& clause, std::string_view suffix) {
    return fmt::format(R"("{}{}":{})", clause.keyword, suffix,
                       clause.value.empty() ? "true" : '"' + clause.value + '"');
  };
  std::string out = rule.number != 0 ? fmt::format(R"("number":{},)", rule.number) : "";
  out += R"("match":{)";
  for (const Clause& clause : matches_of(rule)) out += (out.back() == '{' ? "" : ",") + member(clause, "");
  const std::vector<Clause> action = action_of(rule);
  out += fmt::format(R"(}},"action":"{}")", action[0].keyword);
  std::size_t limits = 0;
  for (const Clause& clause : action) {
    limits += clause.keyword == "limit";
    const bool is_of_limit = is_among(clause.keyword, {"limit", "burst", "shared"});
    if (!clause.value.empty() || is_among(clause.keyword, {"shared", "continue"}))
      out += ',' + member(clause, is_of_limit && limits == 2 ? "2" : "");
  }
  return out;
}

struct CountedRule {
  const FilterRule& rule;
  RuleCounts counts;
};

std::string json_members(const CountedRule& counted) {
  const auto& [packets, bytes, limited] = counted.counts;
  return fmt::format(R"({},"packets":{},"bytes":{},"limited":{})", json_members(counted.rule), packets, bytes,
                     limited);
}

void print_counts(std::string& out, const CountedRule& counted) {
  out += fmt::format("  # packets {} bytes {}", counted.counts.packets, counted.counts.bytes);
  if (counted.rule.has_limit()) out += fmt::format(" limited {}", counted.counts.limited);
}

void print(std::string& out, const CountedRule& counted) {
  print(out, RuleChange{Verb::add, counted.rule});
  print_counts(out, counted);
}

struct NamedFlow {
  const RibFlow& flow;
  const std::string& neighbour;
};

std::string json_members(const NamedFlow& named) {
  const RibFlow& flow = named.flow;
  std::string text;
  print(text, flow.rule);
  return fmt::format(
      R"("rule":"{}",{},"neighbour":"{}","paths":{},"stale":{},"unresolved":{},"installed":{},"reason":{})",
      text, json_members(CountedRule{flow.rule, flow.counts}), named.neighbour, flow.paths, flow.is_stale,
      flow.is_unresolved, flow.obstacle.empty(),
      flow.obstacle.empty() ? "null" : fmt::format(R"("{}")", flow.obstacle));
}

void print(std::string& out, const NamedFlow& named) {
  const RibFlow& flow = named.flow;
  print(out, flow.rule);
  print_counts(out, {flow.rule, flow.counts});
  out += " neighbour " + named.neighbour;
  if (flow.paths > 1) out += fmt::format(" paths {}", flow.paths);
  if (flow.is_stale) out += " stale";
  if (flow.is_unresolved) out += "; not redirecting: no route leads to the address";
  if (!flow.obstacle.empty()) out.append("; not installed: ").append(flow.obstacle);
}

template <class Item>
std::string json_object(const Item& item, Origin origin) {
  return fmt::format(R"({{{},"origin":"{}"}})", json_members(item), origin_name(origin));
}

std::string_view verb_name(Verb verb) {
  constexpr std::string_view names[] = {"add", "replace", "del"};
  return names[static_cast<std::size_t>(verb)];
}

template <class Item>
std::string json_event(Verb verb, std::string_view kind, const Item& item) {
  return fmt::format(R"({{"verb":"{}","{}":{{{}}}}})", verb_name(verb), kind, json_members(item));
}

/// Prints one item on each line.
class Listing : public ListFrame {
 public:
  using ListFrame::ListFrame;

  template <class Item>
  void add(std::string& out, const Item& item, Origin origin) {
    begin_item(out);
    if (is_json()) {
      out += json_object(item, origin);
    } else {
      print(out, item);
    }
    out += '\n';
  }
};

}  // namespace

Result<Job> dump_routes(const Rib& rib, const RouteShow& show, bool json) {
  return RouteSelection::of(rib, show).map([json](RouteSelection routes) -> Job {
    return [routes = std::move(routes), listing = Listing(json)](std::string& out) mutable {
      const auto add = [&](const RibRoute& entry) { listing.add(out, ShownRoute{entry}, entry.origin); };
      return listing.end_slice(out, routes.advance(dump_slice, add));
    };
  });
}

Result<Job> dump_neighbours(const Rib& rib, const NeighbourShow& show, bool json) {
  NeighbourShow wanted = show;
  if (!show.dev.empty()) {
    const auto port = rib.find_port(show.dev);
    if (!port) return fail(port.error());
    wanted.dev = rib.fib().port(*port).name;
  }
  return
      [&rib, wanted, after = std::optional<OnLinkHost>(), listing = Listing(json)](std::string& out) mutable {
        const auto add = [&](const RibNeighbour& entry) {
          const Neighbour& host = entry.neighbour;
          if ((!wanted.family || host.address.family == *wanted.family) &&
              (!wanted.within || wanted.within->contains(host.address)) &&
              (wanted.dev.empty() || host.dev == wanted.dev))
            listing.add(out, host, entry.origin);
        };
        return listing.end_slice(out, rib.walk_neighbours(after, dump_slice, add));
      };
}

Job dump_rules(const Rib& rib, std::optional<std::uint32_t> number, bool json) {
  return [&rib, walk = RuleWalk(rib.rules(number)), listing = Listing(json)](std::string& out) mutable {
    const auto add = [&](const RibRule& entry) {
      listing.add(out, CountedRule{*entry.rule, rib.rule_counts(entry)}, Origin::fed);
    };
    return listing.end_slice(out, walk.advance(dump_slice, add));
  };
}

Result<Reply> answer_flowspec(Words words, bool json, const Rib& rib, const BgpConfig& bgp) {
  if (!words.accept("show")) return fail(unknown_verb("flowspec", words.peek(), {"show"}));
  if (auto finished = words.finish(); !finished) return fail(finished.error());
  return Reply{
      .rest = [&rib, &bgp, after = std::string(), listing = Listing(json)](std::string& out) mutable {
        // A rule can be many times as long as a route.
        const auto add = [&](const RibFlow& flow) {
          listing.add(out, NamedFlow{flow, bgp.neighbours[flow.peer].name}, Origin::bgp);
        };
        return listing.end_slice(out, rib.flows().walk(after, dump_slice / 8, add));
      }};
}

std::string describe_flow_change(Verb verb, const FilterRule& rule, bool json) {
  if (json) return json_event(verb, "flowspec", rule) + '\n';
  std::string out = fmt::format("# flowspec {} ", verb_name(verb));
  print(out, rule);
  return out + '\n';
}

std::string describe_match(const Rib& rib, const IpAddress& address, bool json) {
  const auto entry = rib.match(address);
  if (json) {
    return fmt::format(R"({{"address":"{}","route":{}}})", to_string(address),
                       entry ? json_object(*entry, entry->origin) : "null") +
           '\n';
  }
  if (!entry) return to_string(address) + " none\n";
  std::string out = entry->origin == Origin::local ? "local " : "";
  print(out, entry->route);
  return out + '\n';
}

std::string describe_engines(const Rib& rib, bool json) {
  const auto describe = [&]<Key K>(K) {
    const EngineInfo engine = rib.fib().table<K>().engine();
    const std::string_view filters = engine.filters == Filters::prefixes ? "prefixes" : "ranges";
    if (!json) return fmt::format("{} {} {}\n", to_string(family_of<K>), engine.name, filters);
    return fmt::format(R"("{}":{{"engine":"{}","filters":"{}"}})", to_string(family_of<K>), engine.name,
                       filters);
  };
  return json ? '{' + describe(Ipv4{}) + ',' + describe(Ipv6{}) + "}\n" : describe(Ipv4{}) + describe(Ipv6{});
}

std::string describe_change(const Change& change, bool json) {
  std::string out;
  if (!json) {
    print(out, change);
  } else if (const auto* route = std::get_if<RouteChange>(&change)) {
    out = json_event(route->verb, "route", route->route);
  } else if (const auto* neighbour = std::get_if<NeighbourChange>(&change)) {
    out = json_event(neighbour->verb, "neighbour", neighbour->neighbour);
  } else if (const auto* rule = std::get_if<RuleChange>(&change)) {
    out = json_event(rule->verb, "rule", rule->rule);
  } else if (const auto* set = std::get_if<RuleSetChange>(&change)) {
    out = fmt::format(R"({{"verb":"{}","rule":null}})", rule_set_steps[static_cast<std::size_t>(set->step)]);
  }
  return out + '\n';
}

}  // namespace bobsled
