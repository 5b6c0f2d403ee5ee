#include "bobsled/formats/entries/entries.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t most_held = 4096;

/// Picks the local gateway that stands in for a file's next hop. The choice depends only on the arguments, so
/// that a dump and its updates agree even when they are fed separately.
IpAddress local_gateway(const IpAddress& foreign, Family family, const std::vector<IpAddress>& gateways) {
  if (std::ranges::find(gateways, foreign) != gateways.end()) return foreign;
  constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
  const auto folded = static_cast<std::uint64_t>(foreign.bits >> 64) * golden_ratio +
                      static_cast<std::uint64_t>(foreign.bits);
  const std::uint64_t hash = folded * golden_ratio >> 32;
  const std::uint64_t alike = std::ranges::count(gateways, family, &IpAddress::family);
  std::uint64_t turn = hash * (alike != 0 ? alike : gateways.size()) >> 32;
  return *std::ranges::find_if(gateways, [&](const IpAddress& gateway) {
    return (alike == 0 || gateway.family == family) && turn-- == 0;
  });
}

}  // namespace

void Entries::take(Change&& change) {
  auto* const routed = std::get_if<RouteChange>(&change);
  if (routed != nullptr) map_next_hops(routed->route);
  if (routed != nullptr && routed->verb != Verb::del && !fill_in_action(routed->route)) return;
  accounted_for_ = accounted_for_ || routed != nullptr;
  if (std::holds_alternative<RuleSetChange>(change)) {
    release();  // The sink must hear of every draft that is tracked here.
    track_rule_draft(change);
  }
  if (holding_) return keep({std::move(change), place});
  pass_on(change, place);
}

void Entries::pass_on(const Change& change, const FilePosition& at) {
  has_passed_changes_ = true;
  open_ = open_ && sink_.take(change, at);
}

void Entries::keep(Held held) {
  held_.push_back(std::move(held));
  if (held_.size() == most_held) release();
}

void Entries::release() {
  holding_ = false;
  for (const auto& [result, at] : std::exchange(held_, {})) {
    if (!open_) return;
    if (const auto* change = std::get_if<Change>(&result)) pass_on(*change, at);
    if (const auto* error = std::get_if<Error>(&result)) open_ = sink_.refuse(*error, at);
    if (const auto* noted = std::get_if<Note>(&result)) sink_.note(noted->text, at);
  }
}

Error Entries::abandon(std::uint64_t line, const Error& why) {
  held_.clear();
  holding_ = false;
  place.number = line;
  return Error{why.message + (has_passed_changes_ ? "; some of its first entries were already taken" : "")}
      .at(to_string(place));
}

void Entries::track_rule_draft(Change& change) {
  if (is_step(change, RuleSetStep::flush)) return;
  if (is_step(change, RuleSetStep::commit) && draft_is_spoiled_ == true) {
    refuse({"the rules stay as they were, because a line since 'rule begin' was refused"});
    change = RuleSetChange{RuleSetStep::abort};
  }
  draft_is_spoiled_ = is_step(change, RuleSetStep::begin) ? std::optional(false) : std::nullopt;
}

Result<> Entries::finish(bool is_whole) {
  release();
  if (!open_) return {};
  if (draft_is_spoiled_) {
    take(RuleSetChange{RuleSetStep::abort});
    return fail(std::string(place.file) +
                ": the rules stay as they were, because 'rule begin' has no 'rule commit'");
  }
  if (!is_whole || accounted_for_ || !first_unreadable_) return {};
  return fail(fmt::format("{}: the file has no route of a kind that bobsled reads; {}",
                          to_string(*first_unreadable_), to_string(skipped_)));
}

void Entries::take_listed(RouteChange&& change) {
  const IpRange destination = change.route.destination;
  with_family(destination.family, [&]<Key K>(K) {
    if (destination.as<K>().as_prefix() ||
        options.keep_ranges[static_cast<std::size_t>(destination.family)]) {
      return take(std::move(change));
    }
    // One entry is refused once, however many prefixes it has.
    if (Route trial = change.route; change.verb != Verb::del && !fill_in_action(trial)) return;
    for_each_prefix(destination.as<K>(), [&](Prefix<K> prefix) {
      change.route.destination = IpRange::of(prefix.range());
      take(change);
    });
  });
}

bool Entries::fill_in_action(Route& route) {
  if (!route.action.is_unstated()) return true;
  const auto via = std::ranges::find(options.via, route.destination.family, &IpAddress::family);
  if (via != options.via.end()) {
    route.action.hops.push_back({*via});
  } else if (options.blackhole) {
    route.action.type = RouteType::blackhole;
  } else {
    refuse({fmt::format("{} names no next hop; give --via with an {} address, or --blackhole",
                        to_string(route.destination),
                        route.destination.family == Family::ipv4 ? "IPv4" : "IPv6")});
  }
  return !route.action.is_unstated();
}

void Entries::map_next_hops(Route& route) const {
  if (options.map_next_hops.empty()) return;
  for (NextHop& hop : route.action.hops) {
    if (!hop.via) continue;
    const IpAddress local = local_gateway(*hop.via, route.destination.family, options.map_next_hops);
    if (local != hop.via) hop = {local, "", hop.weight};
  }
}

void Entries::refuse(const Error& error) {
  if (draft_is_spoiled_) draft_is_spoiled_ = true;
  accounted_for_ = true;
  if (holding_) return keep({error, place});
  open_ = open_ && sink_.refuse(error, place);
}

void Entries::note(std::string text) {
  if (holding_) return keep({Note{std::move(text)}, place});
  if (open_) sink_.note(text, place);
}

void Entries::skip_unwanted(std::string_view kind) {
  accounted_for_ = true;
  skip(kind);
}

void Entries::skip_unreadable(std::string_view kind) {
  if (!first_unreadable_) first_unreadable_ = place;
  skip(kind);
}

void Entries::skip(std::string_view kind) {
  const auto counted = skipped_.find(kind);
  if (counted == skipped_.end()) {
    skipped_.emplace(kind, 1);
  } else {
    ++counted->second;
  }
}

}  // namespace bobsled::detail
