#include "bobsled/formats/commands/selectors.hpp"

#include <fmt/core.h>

#include "bobsled/formats/commands/route_syntax.hpp"
#include "bobsled/net/spelling.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

/// Takes the prefix after a selector. As in `ip`, the bits past its length are ignored.
Result<IpRange> take_selected_prefix(Words& words, std::string_view selector) {
  return words.value(selector).and_then([](std::string_view word) {
    const auto loose = parse_interface_address(word);
    return loose ? Result<IpRange>(loose->subnet()) : detail::parse_short_prefix(word);
  });
}

/// Returns the value's place among the choices.
Result<std::size_t> take_choice(Words& words, std::string_view selector,
                                std::initializer_list<std::string_view> choices) {
  std::size_t place = 0;
  for (const std::string_view choice : choices) {
    if (words.accept(choice)) return place;
    ++place;
  }
  return fail(unknown_verb(selector, words.peek(), choices));
}

Result<> take_shown_table(Words& words, RouteShow& show) {
  if (words.accept("all") || words.accept("0")) {
    show.table = RouteShow::Table::all;
  } else if (words.accept("local") || words.accept("255")) {
    show.table = RouteShow::Table::local;
  } else {
    const std::string hint = detail::did_you_mean(words.peek(), {"main", "local", "all"});
    if (auto main = detail::parse_table(words); !main) return fail(main.error().message + hint);
    show.table = RouteShow::Table::main;
  }
  return {};
}

Result<> take_shown_type(Words& words, RouteShow& show) {
  const std::initializer_list<std::string_view> types{"unicast",  "blackhole", "unreachable",
                                                      "prohibit", "local",     "broadcast"};
  return take_choice(words, "type", types).map([&](std::size_t place) { show.type = types.begin()[place]; });
}

Result<> take_shown_origin(Words& words, RouteShow& show) {
  using enum Origin;
  if (words.accept("all")) return {};
  // `ip route add` gives a route the protocol `boot`.
  constexpr Origin origins[] = {fed, fed, fed, kernel, bgp, connected, local};
  return take_choice(words, "proto", {"fed", "static", "boot", "kernel", "bgp", "connected", "local"})
      .map([&](std::size_t place) { show.origin = origins[place]; });
}

Result<> take_shown_gateway(Words& words, RouteShow& show) {
  if (is_among(words.peek(), {"inet", "inet6"})) words.take();
  return detail::store(take_selected_prefix(words, "via"), show.via);
}

Result<> take_shown_destination(Words& words, RouteShow& show) {
  const bool has_to = words.accept("to");
  const bool is_root = words.accept("root", 2);
  const bool is_match = !is_root && words.accept("match", 2);
  const bool is_exact = !is_root && !is_match && words.accept("exact", 1);
  const std::string_view word = words.peek();
  if (detail::means_all(word)) {
    words.take();
    show.is_default |= !is_root;
    return {};
  }
  if (is_root) return detail::store(take_selected_prefix(words, "root"), show.root);
  if (is_match) return detail::store(take_selected_prefix(words, "match"), show.match);
  if (words.empty()) return fail(fmt::format("'{}' needs a prefix", is_exact ? "exact" : "to"));
  const auto hint = [&] {
    return has_to || is_exact ? ""
                              : detail::did_you_mean(word, {"default", "match", "root", "exact", "via", "dev",
                                                            "type", "proto", "metric", "table"});
  };
  if (show.destination) return fail(words.finish().error().message + hint());
  const auto taken = detail::store(detail::parse_short_prefix(words.take()), show.destination);
  return taken ? taken : fail(taken.error().message + hint());
}

Result<> take_route_selector(Words& words, RouteShow& show) {
  if (take_family(words, show.family)) return {};
  if (words.accept("table", 1)) return take_shown_table(words, show);
  if (words.accept("type", 2)) return take_shown_type(words, show);
  if (words.accept("protocol", 3)) return take_shown_origin(words, show);
  if (words.accept("via")) return take_shown_gateway(words, show);
  if (words.accept("dev") || words.accept("oif"))
    return detail::store(detail::parse_dev(words.take()), show.dev);
  if (words.accept("metric", 2) || words.accept("priority", 3) || words.accept("preference", 3))
    return detail::store(words.number("metric"), show.metric);
  return take_shown_destination(words, show);
}

/// A prefix settles the family, and must agree with what has settled it before.
Result<> settle_family(std::optional<Family>& family, const std::optional<IpRange>& prefix) {
  if (!prefix) return {};
  if (family && *family != prefix->family)
    return fail(fmt::format("{} is not {}", to_string(*prefix), to_string(*family)));
  family = prefix->family;
  return {};
}

}  // namespace

bool take_family(Words& words, std::optional<Family>& family) {
  if (family || !is_among(words.peek(), {"-4", "-6"})) return false;
  family = words.take() == "-4" ? Family::ipv4 : Family::ipv6;
  return true;
}

bool take_show(Words& words) {
  return words.empty() || words.accept("show", 1) || words.accept("list", 1) || words.accept("lst", 2);
}

Result<RouteShow> parse_route_selectors(Words& words, std::optional<Family> family) {
  RouteShow show{family};
  while (!words.empty()) {
    if (auto taken = take_route_selector(words, show); !taken) return fail(taken.error());
  }
  for (const auto& prefix : {show.destination, show.match, show.root}) {
    if (auto settled = settle_family(show.family, prefix); !settled) return fail(settled.error());
  }
  if (show.origin && !is_listed(*show.origin) && show.table == RouteShow::Table::main)
    show.table = RouteShow::Table::all;
  return show;
}

Result<NeighbourShow> parse_neighbour_selectors(Words& words, std::optional<Family> family) {
  NeighbourShow show{family};
  while (!words.empty()) {
    Result<> taken;
    if (show.dev.empty() && words.accept("dev")) {
      taken = detail::store(detail::parse_dev(words.take()), show.dev);
    } else if (!show.within && (words.accept("to") || parse_interface_address(words.peek()))) {
      taken = detail::store(take_selected_prefix(words, "to"), show.within);
    } else if (!take_family(words, show.family)) {
      taken = words.finish();
    }
    if (!taken) return fail(taken.error());
  }
  return settle_family(show.family, show.within).map([&] { return show; });
}

Error unknown_verb(std::string_view noun, std::string_view word,
                   std::initializer_list<std::string_view> verbs) {
  std::string message = fmt::format("'{}' takes ", noun);
  for (const std::string_view& verb : verbs)
    message.append(&verb == verbs.begin() ? "" : &verb + 1 == verbs.end() ? " or " : ", ").append(verb);
  if (!word.empty()) message += ", not " + quote(word) + detail::did_you_mean(word, verbs);
  return {message};
}

}  // namespace bobsled
