#include "bobsled/formats/commands/command.hpp"

#include <fmt/core.h>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/formats/commands/rule_syntax.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

using detail::store;

// The abbreviations are those that `ip` takes.

std::optional<Verb> take_verb(Words& words) {
  if (words.accept("replace", 1) || words.accept("change", 1) || words.accept("chg")) return Verb::replace;
  if (words.accept("add", 1)) return Verb::add;
  if (words.accept("delete", 1)) return Verb::del;
  return std::nullopt;
}

template <class Parsed>
Result<Command> finished(const Words& words, Parsed parsed) {
  if (auto rest = words.finish(); !rest) return fail(rest.error());
  return Command{std::move(parsed)};
}

Result<Command> parse_route_change(Verb verb, Words& words, std::optional<Family> family) {
  auto route = detail::parse_route(words, {true, family});
  if (!route) return fail(route.error());
  if (verb != Verb::del && route->action.is_unstated()) {
    return fail(to_string(route->destination) +
                " needs 'via ADDRESS', 'dev PORT' or a type such as 'blackhole'");
  }
  return Result<Command>(tl::in_place, std::in_place_type<Change>, RouteChange{verb, std::move(*route)});
}

Result<Command> parse_route_flush(Words& words) {
  RouteFlush flush;
  for (Result<> taken;;) {
    if (!flush.via && words.accept("via")) {
      taken = store(detail::parse_gateway(words), flush.via);
    } else if (words.accept("table")) {
      taken = detail::parse_table(words);
    } else if (!words.accept("all")) {
      return finished(words, Change{flush});
    }
    if (!taken) return fail(taken.error());
  }
}

Result<Command> parse_route_command(Words& words, std::optional<Family> family) {
  if (const auto verb = take_verb(words)) return parse_route_change(*verb, words, family);
  if (words.accept("get", 1)) {
    words.accept("to");
    const auto address = words.address("route get");
    if (!address) return fail(address.error());
    return finished(words, RouteGet{*address});
  }
  if (words.accept("flush", 1)) {
    if (family) return fail("'route flush' takes no -4 or -6: it clears both families");
    return parse_route_flush(words);
  }
  if (take_show(words)) return parse_route_selectors(words, family);
  return fail(unknown_verb("route", words.peek(), {"add", "replace", "del", "get", "show", "flush"}));
}

Result<Command> parse_neighbour_change(Verb verb, Words& words) {
  std::optional<IpAddress> address;
  std::optional<Mac> mac;
  std::string dev;
  while (!words.empty()) {
    Result<> taken;
    if (!mac && words.accept("lladdr", 2)) {
      taken = store(words.value("lladdr").and_then(parse_mac), mac);
    } else if (dev.empty() && words.accept("dev")) {
      taken = store(detail::parse_dev(words.take()), dev);
    } else if (words.accept("nud") || words.accept("protocol", 5)) {
      words.take();  // The value is ignored: a neighbour given here never expires.
    } else if (!words.accept("router") && !words.accept("extern_learn") && !words.accept("to")) {
      taken = address ? words.finish() : store(parse_address(words.take()), address);
    }
    if (!taken) return fail(taken.error());
  }
  if (!address) return fail("the neighbour has no address");
  if (!mac && verb != Verb::del) return fail(to_string(*address) + " needs 'lladdr MAC'");
  return Command{Change{NeighbourChange{verb, {*address, mac.value_or(Mac{}), std::move(dev)}}}};
}

Result<Command> parse_neighbour_command(Words& words, std::optional<Family> family) {
  if (const auto verb = take_verb(words)) return parse_neighbour_change(*verb, words);
  if (take_show(words)) return parse_neighbour_selectors(words, family);
  return fail(unknown_verb("neigh", words.peek(), {"add", "replace", "del", "show"}));
}

Result<Command> parse_rule_change(Verb verb, Words& words, std::optional<Family> family) {
  RuleChange change{verb};
  const auto taken = verb == Verb::del ? store(detail::parse_rule_number(words), change.rule.number)
                                       : store(detail::parse_rule(words, family), change.rule);
  if (!taken) return fail(taken.error());
  if (verb == Verb::replace && change.rule.number == 0) return fail("'rule replace' needs the rule's number");
  return finished(words, Change{std::move(change)});
}

Result<Command> parse_rule_command(Words& words, std::optional<Family> family) {
  if (const auto verb = take_verb(words)) return parse_rule_change(*verb, words, family);
  for (std::size_t step = 0; step < rule_set_steps.size(); ++step) {
    if (!words.accept(rule_set_steps[step])) continue;
    if (family)
      return fail(fmt::format("'rule {}' takes no -4 or -6: it is for both families", rule_set_steps[step]));
    return finished(words, Change{RuleSetChange{static_cast<RuleSetStep>(step)}});
  }
  if (!take_show(words))
    return fail(unknown_verb("rule", words.peek(),
                             {"add", "replace", "del", "show", "flush", "begin", "commit", "abort"}));
  if (words.empty()) return Command{RuleShow{}};
  return detail::parse_rule_number(words).and_then(
      [&](auto number) { return finished(words, RuleShow{number}); });
}

}  // namespace

Result<Command> parse_command(std::string_view line) {
  const Words all(line);
  Words words = all;
  words.accept("ip");
  std::optional<Family> family;
  if (words.peek().starts_with('-')) take_family(words, family);
  if (words.accept("route", 1)) return parse_route_command(words, family);
  if (words.accept("neighbour", 1) || words.accept("neighbor")) return parse_neighbour_command(words, family);
  if (words.accept("rule", 2)) return parse_rule_command(words, family);
  return Command{OtherCommand{all}};
}

}  // namespace bobsled
