#include "bobsled/control/bgp/adj_rib_in.hpp"

#include <fmt/core.h>

#include "bobsled/net/text.hpp"

namespace bobsled::bgp {
namespace {

std::string describe_routes(const Update& update) {
  const NlriList& list = update.announced[update.announced[0].size() == 0 ? 1 : 0];
  const std::size_t count = update.announced[0].size() + update.announced[1].size();
  if (count == 0) return "no route";
  const std::string first = list.kind.is_flowspec ? fmt::format("a {} rule", list.kind.name())
                                                  : to_string(list.prefixes.front().prefix);
  return count == 1 ? first : fmt::format("{} and {} more", first, count - 1);
}

std::string describe_count(std::size_t count, AfiSafi kind, std::string_view quality = "") {
  return fmt::format("{} {}{} {}{}", count, quality, kind.name(), kind.is_flowspec ? "rule" : "route",
                     count == 1 ? "" : "s");
}

}  // namespace

AdjRibIn::AdjRibIn(const BgpConfig& config, PeerId id, Sinks sinks, const Reporter& reporter)
    : config_(config), id_(id), sinks_(sinks), reporter_(reporter) {}

void AdjRibIn::begin_session(const BgpPeer& peer, const Encoding& encoding) {
  is_up_ = true;
  families_ = encoding.families;
  room_ = 0;
  sinks_.paths->set_peer(id_, peer);
  if (sinks_.flows != nullptr) sinks_.flows->set_peer(id_, peer);
  for (const AfiSafi kind : afi_safis) {
    // The end of the session must not depend on the heap.
    deadlines_[kind.index()].reserve(std::bit_ceil(deadlines_[kind.index()].size() + 1));
    if (kind.is_flowspec) continue;
    has_choice_[kind.index()] = config_.has_several_neighbours() || encoding.add_path[kind.index()];
  }
  for (const AfiSafi kind : afi_safis) {
    if (!encoding.families[kind.index()]) sweep(kind, "the new session lacks that family");
  }
}

Parsed<void> AdjRibIn::apply(const Update& update, Clock::time_point now) {
  for (const NlriList& list : update.withdrawn) withdraw(list, now);
  // Such a route is ignored (RFC 4456 §8). As bobsled announces nothing, another router must have its id.
  const bool has_own_id = update.attributes.path.originator_id == config_.router_id;
  const bool is_malformed = update.fault.remedy == Remedy::treat_as_withdraw;
  if (has_own_id && !is_malformed) {
    troubles_.treat_as_withdraw.add(reporter_, now, [&] {
      return fmt::format("ORIGINATOR_ID is bobsled's own 'router_id' in the UPDATE for {}: {}",
                         describe_routes(update), "it is treated as a withdrawal");
    });
  }
  for (const NlriList& list : update.announced) {
    if (list.size() == 0) continue;
    if (has_own_id || is_malformed) {
      withdraw(list, now);
    } else if (!(list.kind.is_flowspec ? announce_flows(list, update.attributes, now)
                                       : announce_prefixes(list, update.attributes, now))) {
      const std::uint32_t limit = config_.neighbours[id_].max_routes;
      return tl::unexpected(
          SessionError{fmt::format("it sent more than the {} routes of 'max_routes'", limit),
                       Notification::too_many_routes(list.kind, limit)});
    }
  }
  if (update.end_of_rib) end_of_rib(*update.end_of_rib);
  if (update.fault || update.has_other_families) report_fault(update, now);
  return {};
}

void AdjRibIn::report_fault(const Update& update, Clock::time_point now) {
  const auto describe = [&](std::string_view remedy) {
    return [&update, remedy] {
      return fmt::format("{} in the UPDATE for {}: {}", update.fault.cause, describe_routes(update), remedy);
    };
  };
  if (update.fault.remedy == Remedy::attribute_discard) {
    troubles_.attribute_discard.add(reporter_, now, describe("the attribute is discarded"));
  } else if (update.fault) {
    troubles_.treat_as_withdraw.add(reporter_, now, describe("it is treated as a withdrawal"));
  }
  if (update.has_other_families) {
    troubles_.other_families.add(reporter_, now, [] {
      return std::string("an UPDATE has routes of a family that the session lacks: they are ignored");
    });
  }
}

void AdjRibIn::withdraw(const NlriList& list, Clock::time_point now) {
  if (!list.prefixes.empty()) withdraw(list.prefixes, now);
  for (const std::string_view components : list.flows) {
    sinks_.flows->withdraw(id_, {list.kind.family, components});
  }
}

void AdjRibIn::withdraw(std::span<const Nlri> prefixes, Clock::time_point now) {
  if (sinks_.paths->withdraw(id_, prefixes)) return;
  for (const Nlri& nlri : prefixes) {
    const auto withdrawn = sinks_.paths->withdraw(id_, {&nlri, 1});
    if (withdrawn) continue;
    troubles_.refused.add(reporter_, now, [&] {
      return fmt::format("{} cannot be withdrawn: {}", to_string(nlri.prefix), withdrawn.error().message);
    });
  }
}

/// Returns false at the first route past the limit, which is left out.
bool AdjRibIn::announce_prefixes(const NlriList& list, const Attributes& attributes, Clock::time_point now) {
  PathAttributes path = has_choice_[list.kind.index()] ? attributes.path : PathAttributes();
  path.next_hop = list.next_hop;
  if (has_room_for(list.size()) && sinks_.paths->announce(id_, list.prefixes, path)) return true;

  // Only the sink knows which of the routes are new, and which of them it has room for.
  room_ = 0;
  for (const Nlri& nlri : list.prefixes) {
    const bool fits = has_room_for(1);
    const auto announced = sinks_.paths->announce(id_, {&nlri, 1}, path);
    if (announced && (fits || has_room_for(0))) continue;
    // A refused route must not go on with its old next hop.
    withdraw({&nlri, 1}, now);
    if (announced) return false;
    troubles_.refused.add(reporter_, now, [&] {
      return fmt::format("{} is refused: {}", to_string(nlri.prefix), announced.error().message);
    });
  }
  return true;
}

bool AdjRibIn::announce_flows(const NlriList& list, const Attributes& attributes, Clock::time_point now) {
  FlowAttributes actions{attributes.path, attributes.extended_communities,
                         attributes.ipv6_extended_communities};
  actions.path.next_hop = list.next_hop;
  for (const std::string_view components : list.flows) {
    const FlowNlri nlri{list.kind.family, components};
    const bool fits = has_room_for(1);
    const FlowSink::Answer answer = sinks_.flows->announce(id_, nlri, actions);
    if (!fits && !has_room_for(0)) {
      sinks_.flows->withdraw(id_, nlri);
      return false;
    }
    if (answer.taken == FlowSink::Taken::malformed) {
      troubles_.treat_as_withdraw.add(reporter_, now, [&] {
        return fmt::format("a {} rule is malformed, and is treated as withdrawn: {}", list.kind.name(),
                           answer.reason);
      });
    } else if (answer.taken == FlowSink::Taken::unenforceable) {
      troubles_.not_installed.add(reporter_, now,
                                  [&] { return "a rule is not installed: " + answer.reason; });
    } else if (answer.taken == FlowSink::Taken::refused) {
      troubles_.refused.add(reporter_, now, [&] {
        return fmt::format("a {} rule is refused: {}", list.kind.name(), answer.reason);
      });
    }
  }
  return true;
}

/// Takes the room if it is there. The sinks are asked only when the room that was known is used up. Stale
/// routes have as much room again, since a daemon that has restarted may give its paths other identifiers.
bool AdjRibIn::has_room_for(std::size_t more) {
  if (room_ <= more) {
    const std::size_t limit = config_.neighbours[id_].max_routes;
    const std::size_t held = counted();
    room_ = limit - std::min(held, limit);
    if (held + more > limit) return false;
  }
  room_ -= more;
  return true;
}

void AdjRibIn::end_of_rib(AfiSafi kind) {
  if (complete_[kind.index()]) return;
  complete_.set(kind.index());
  const PathCounts held = counts(kind);
  sweep(kind, "End-of-RIB has come");
  reporter_.change("End-of-RIB after " + describe_count(held.paths - held.stale, kind));
}

void AdjRibIn::withdraw_stale(std::string_view why) {
  for (const AfiSafi kind : afi_safis) sweep(kind, why);
}

bool AdjRibIn::reconsider() {
  room_ = 0;
  const auto lacks = [this](AfiSafi kind) {
    return !kind.is_flowspec && families_[kind.index()] && !has_choice_[kind.index()];
  };
  return is_up_ && config_.has_several_neighbours() && std::ranges::any_of(afi_safis, lacks);
}

void AdjRibIn::end_session(Clock::time_point now, Clock::duration stale_time) {
  is_up_ = false;
  complete_.reset();
  for (const AfiSafi kind : afi_safis) {
    const PathCounts held = counts(kind);
    if (held.stale == 0) deadlines_[kind.index()].clear();
    if (held.stale == held.paths) continue;
    mark_stale(kind);
    // A reload may have shortened the time, and the deadlines must stay in order.
    std::vector<Clock::time_point>& deadlines = deadlines_[kind.index()];
    for (Clock::time_point& earlier : deadlines) earlier = std::min(earlier, now + stale_time);
    deadlines.push_back(now + stale_time);
  }
}

void AdjRibIn::tick(Clock::time_point now) {
  for (const AfiSafi kind : afi_safis)
    sweep(kind, is_up_ ? "'stale_time' has passed with no End-of-RIB" : "'stale_time' has passed", now);
}

PathCounts AdjRibIn::total(bool of_rules) const {
  const PathCounts ipv4 = counts({Family::ipv4, of_rules});
  const PathCounts ipv6 = counts({Family::ipv6, of_rules});
  return {ipv4.paths + ipv6.paths, ipv4.stale + ipv6.stale};
}

PathCounts AdjRibIn::counts(AfiSafi kind) const {
  if (!kind.is_flowspec) return sinks_.paths->counts(id_, kind.family);
  return sinks_.flows != nullptr ? sinks_.flows->counts(id_, kind.family) : PathCounts();
}

std::size_t AdjRibIn::counted() const {
  const PathCounts routes = total(false);
  const PathCounts rules = total(true);
  const std::size_t excused =
      std::min<std::size_t>(routes.stale + rules.stale, config_.neighbours[id_].max_routes);
  return routes.paths + rules.paths - excused;
}

void AdjRibIn::mark_stale(AfiSafi kind) {
  if (!kind.is_flowspec) return sinks_.paths->mark_stale(id_, kind.family);
  if (sinks_.flows != nullptr) sinks_.flows->mark_stale(id_, kind.family);
}

/// Withdraws the stale routes whose deadline is no later than `due`.
void AdjRibIn::sweep(AfiSafi kind, std::string_view why, Clock::time_point due) {
  std::vector<Clock::time_point>& deadlines = deadlines_[kind.index()];
  if (deadlines.empty() || due < deadlines.front()) return;
  deadlines.erase(deadlines.begin(), std::ranges::upper_bound(deadlines, due));
  const std::size_t stale = counts(kind).stale;
  if (stale == 0) return;
  const std::size_t spared = deadlines.size();
  kind.is_flowspec ? sinks_.flows->sweep(id_, kind.family, spared)
                   : sinks_.paths->sweep(id_, kind.family, spared);
  reporter_.change(fmt::format("withdrawing {}{}: {}", spared == 0 ? "" : "the oldest of ",
                               describe_count(stale, kind, "stale "), why));
}

}  // namespace bobsled::bgp
