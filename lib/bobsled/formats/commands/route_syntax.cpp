#include "bobsled/formats/commands/route_syntax.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>

#include "bobsled/formats/commands/print.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

enum class Attribute {
  via,
  dev,
  weight,
  nexthop,
  metric,
  rank,
  table,
  pref,      ///< Only IPv6 routes have it.
  dead,      ///< Linux does not use this next hop.
  nhid,      ///< Names a next hop object, whose content Linux may or may not print too.
  selector,  ///< Narrows the route to some packets, unless its value means all.
  refused,   ///< To ignore it would send packets another way than Linux does.
  hint,      ///< Has a value that forwarding does not need.
  flag,      ///< Has no value, and forwarding does not need it.
};

struct RouteKeyword {
  std::string_view word;
  Attribute attribute;
};

constexpr auto route_keywords = [] {
  using enum Attribute;
  // clang-format off
  return std::to_array<RouteKeyword>({
      {"via", via}, {"dev", dev}, {"oif", dev}, {"weight", weight}, {"nexthop", nexthop},
      {"metric", metric}, {"priority", metric}, {"preference", metric}, {"rank", rank},
      {"table", table}, {"pref", pref},
      {"from", selector}, {"tos", selector}, {"dsfield", selector},
      {"encap", refused}, {"vrf", refused},
      {"proto", hint}, {"protocol", hint}, {"scope", hint}, {"src", hint}, {"nhid", nhid},
      {"expires", hint}, {"error", hint}, {"realm", hint}, {"realms", hint}, {"mtu", hint},
      {"advmss", hint}, {"hoplimit", hint}, {"window", hint}, {"rtt", hint}, {"rttvar", hint},
      {"cwnd", hint}, {"initcwnd", hint}, {"initrwnd", hint}, {"ssthresh", hint}, {"rto_min", hint},
      {"reordering", hint}, {"quickack", hint}, {"congctl", hint}, {"features", hint},
      {"fastopen_no_cookie", hint}, {"ttl-propagate", hint},
      {"onlink", flag}, {"linkdown", flag}, {"dead", dead}, {"pervasive", flag}, {"notify", flag},
      {"offload", flag}, {"trap", flag}, {"rt_offload", flag}, {"rt_trap", flag},
      {"rt_offload_failed", flag}, {"\\", flag},
  });
  // clang-format on
}();

const RouteKeyword* find_route_keyword(std::string_view word) {
  if (word.empty()) return nullptr;
  // For each first letter, a bit is set for each keyword that starts with it.
  static_assert(route_keywords.size() <= 64);
  static constexpr auto candidates = [] {
    std::array<std::uint64_t, 256> bits{};
    for (std::size_t i = 0; i < route_keywords.size(); ++i)
      bits[static_cast<unsigned char>(route_keywords[i].word.front())] |= std::uint64_t{1} << i;
    return bits;
  }();
  for (auto left = candidates[static_cast<unsigned char>(lower_case(word.front()))]; left != 0;
       left &= left - 1) {
    const RouteKeyword& keyword = route_keywords[std::countr_zero(left)];
    if (is_keyword(word, keyword.word)) return &keyword;
  }
  return nullptr;
}

bool is_main_table(std::string_view name) { return is_keyword(name, "main") || name == "254"; }

class RouteParser {
 public:
  RouteParser(Words& words, const RouteDialect& dialect, Route& route)
      : words_(words), dialect_(dialect), route_(route), family_(dialect.family) {}

  RouteStanding standing;

  Result<> whole_route() {
    words_.accept("to");
    if (auto taken = attributes(); !taken) return taken;
    if (!has_destination_) return fail("the route has no prefix");
    if (is_default_) route_.destination = default_destination();
    if (dialect_.family && route_.destination.family != *dialect_.family) {
      return fail(fmt::format("{} is not {}", to_string(route_.destination), to_string(*dialect_.family)));
    }
    if (route_.action.type == RouteType::unicast) return {};
    if (first_gateway()) return fail(fmt::format("a {} route has no gateway", to_string(route_.action.type)));
    route_.action.hops = {};  // Linux prints `dev lo` with IPv6 routes of these types.
    return {};
  }

 private:
  Result<> attributes() {
    while (!words_.empty()) {
      const RouteKeyword* keyword = find_route_keyword(words_.peek());
      if (keyword != nullptr) words_.take();
      if (auto taken = keyword != nullptr ? attribute(*keyword) : other_word(); !taken) return taken;
    }
    return end_hop();
  }

  Result<> destination() {
    const std::string_view word = words_.take();
    has_destination_ = true;
    is_default_ = means_all(word);
    if (is_default_) return {};
    auto parsed = dialect_.command ? parse_short_prefix(word) : parse_range(word);
    if (const std::size_t slash = parsed ? word.size() : word.find('/');
        word.find('.', slash) != std::string_view::npos) {
      parsed = parse_masked(word.substr(0, slash), word.substr(slash + 1));
    }
    return store(std::move(parsed), route_.destination);
  }

  /// Takes a word that is not a keyword. The route's type and its destination may stand anywhere.
  Result<> other_word() {
    const auto type = parse_route_type(words_.peek());
    if (type && route_.action.type == RouteType::unicast) {
      route_.action.type = *type;
      words_.take();
      return {};
    }
    return has_destination_ ? words_.finish() : destination();
  }

  Result<> attribute(const RouteKeyword& keyword) {
    const std::string_view word = keyword.word;
    const auto twice = [&] { return fail(fmt::format("'{}' is given twice", word)); };
    switch (keyword.attribute) {
      case Attribute::via:
        if (hop_.via) return twice();
        // `ip route` names a gateway's family only where it is not the route's.
        if (!dialect_.command && is_keyword(words_.peek(), "inet6")) family_ = Family::ipv4;
        return store(parse_gateway(words_), hop_.via);
      case Attribute::dev:
        if (!hop_.dev.empty()) return twice();
        return store(parse_dev(words_.take()), hop_.dev);
      case Attribute::weight:
        return store(words_.number(word, 1, max_weight), hop_.weight);
      case Attribute::nexthop: {
        auto ended = end_hop();
        in_nexthop_ = true;
        return ended;
      }
      case Attribute::metric:
        if (route_.metric) return twice();
        return store(words_.number(word), route_.metric);
      case Attribute::rank:
        if (route_.rank) return twice();
        return store(words_.number(word), route_.rank);
      case Attribute::table:
        return parse_table(words_);
      case Attribute::selector:
        if (means_all(words_.peek()) || words_.peek() == "0") break;
        [[fallthrough]];
      case Attribute::refused:
        return fail(fmt::format("routes with '{}' are not supported", word));
      case Attribute::pref:
        if (!family_) family_ = Family::ipv6;
        standing.preference = is_keyword(words_.peek(), "high") - is_keyword(words_.peek(), "low");
        break;
      case Attribute::dead:
        ++standing.dead_hops;
        return {};
      case Attribute::nhid:
        standing.has_nhid = true;
        break;
      case Attribute::hint:
        words_.accept("lock");
        break;
      case Attribute::flag:
        return {};
    }
    return words_.value(word).map([](std::string_view) {});
  }

  Result<> end_hop() {
    if (!hop_.via && hop_.dev.empty()) {
      if (in_nexthop_) return fail("'nexthop' needs 'via' or 'dev'");
      return {};
    }
    return add_next_hop(route_.action, std::exchange(hop_, {}));
  }

  [[nodiscard]] std::optional<IpAddress> first_gateway() const {
    for (const NextHop& hop : route_.action.hops) {
      if (hop.via) return hop.via;
    }
    return std::nullopt;
  }

  [[nodiscard]] IpRange default_destination() const {
    const Family family = family_.value_or(first_gateway().value_or(IpAddress{}).family);
    return InterfaceAddress{{family, 0}, 0}.subnet();
  }

  Words& words_;
  const RouteDialect& dialect_;
  Route& route_;
  NextHop hop_;
  /// The family of a `default` route, if something other than its gateway shows it.
  std::optional<Family> family_;
  bool has_destination_ = false;
  bool is_default_ = false;
  bool in_nexthop_ = false;
};

}  // namespace

Result<Route> parse_route(Words& words, const RouteDialect& dialect, RouteStanding* standing) {
  Result<Route> route;
  RouteParser parser(words, dialect, *route);
  if (auto parsed = parser.whole_route(); !parsed) route = fail(parsed.error());
  if (standing != nullptr) *standing = parser.standing;
  return route;
}

Result<IpRange> parse_short_prefix(std::string_view word) {
  auto destination = parse_range(word);
  const std::size_t slash = word.find('/');
  if (destination || slash == std::string_view::npos) return destination;
  std::string address(word.substr(0, slash));
  for (auto dots = std::ranges::count(address, '.'); dots < 3; ++dots) address += ".0";
  auto padded = parse_range(address.append(word.substr(slash)));
  return padded ? padded : destination;
}

bool means_all(std::string_view word) {
  return is_keyword(word, "default") || is_keyword(word, "all") || is_keyword(word, "any");
}

Result<> add_next_hop(Action& action, NextHop&& hop) {
  if (action.hops.size() == max_next_hops)
    return fail(fmt::format("a route has at most {} next hops", max_next_hops));
  action.hops.push_back(std::move(hop));
  return {};
}

std::optional<unsigned> netmask_length(const IpAddress& mask) {
  const auto host_bits = static_cast<Ipv4>(~mask.bits);
  if (mask.family != Family::ipv4 || (host_bits & (host_bits + 1)) != 0) return std::nullopt;
  return leading_zeros(host_bits);
}

Result<IpRange> parse_masked(std::string_view address, std::string_view mask) {
  if (mask.starts_with('/')) mask.remove_prefix(1);
  std::string length(mask);
  if (!parse_unsigned(mask)) {
    const auto bits = parse_address(mask);
    const auto ones = bits ? netmask_length(*bits) : std::nullopt;
    if (!ones) return fail(quote(mask) + " is not a netmask");
    if (address.find(':') != std::string_view::npos) return fail("an IPv6 address takes no IPv4 netmask");
    length = std::to_string(*ones);
  }
  return parse_range(std::string(address) + '/' + length);
}

Result<IpAddress> parse_gateway(Words& words) {
  const bool ipv4 = words.accept("inet");
  const bool ipv6 = !ipv4 && words.accept("inet6");
  auto address = words.address("via");
  if (address && (address->family == Family::ipv4 ? ipv6 : ipv4)) {
    return fail(fmt::format("{} is not an {} address", to_string(*address), ipv4 ? "inet" : "inet6"));
  }
  return address;
}

Result<std::string> parse_dev(std::string_view name) {
  constexpr std::size_t longest = 64;
  const auto is_plain = [](unsigned char c) { return c > ' ' && c != 0x7f && c != '"' && c != '\''; };
  if (name.empty()) return fail("'dev' needs a port's name");
  if (name.size() > longest || name.front() == '#' || name.back() == '\\' ||
      !std::ranges::all_of(name, is_plain)) {
    return fail(quote(name) + " is not a port's name");
  }
  return std::string(name);
}

Result<> parse_table(Words& words) {
  const auto name = words.value("table");
  if (!name) return fail(name.error());
  if (!is_main_table(*name)) return fail("there is only the main table, and no table " + quote(*name));
  return {};
}

std::optional<RouteType> parse_route_type(std::string_view word) {
  using enum RouteType;
  static constexpr CharacterSet first_letters("ubpt");
  if (word.empty() || !first_letters.has(lower_case(word.front()))) return std::nullopt;
  for (const RouteType type : {unicast, blackhole, unreachable, prohibit}) {
    if (is_keyword(word, to_string(type))) return type;
  }
  return is_keyword(word, "throw") ? std::optional(unreachable) : std::nullopt;
}

bool is_route_keyword(std::string_view word) { return find_route_keyword(word) != nullptr; }

bool is_of_another_table(Words words) {
  for (const std::string_view type : {"local", "broadcast", "multicast", "anycast"}) {
    if (words.accept(type)) return parse_range(words.peek()).has_value();
  }
  if (parse_route_type(words.peek())) words.take();
  if (!means_all(words.peek()) && !(contains(words.peek(), '.', ':') && parse_range(words.peek())))
    return false;
  while (!words.empty()) {
    if (is_keyword(words.take(), "table")) return !words.empty() && !is_main_table(words.peek());
  }
  return false;
}

}  // namespace bobsled::detail
