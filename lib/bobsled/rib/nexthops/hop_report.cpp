// Describes the hops and counts what uses them. Nothing here looks at a route.
#include <algorithm>

#include "bobsled/rib/nexthops/hops.hpp"

namespace bobsled::detail {
namespace {

std::size_t sum_for(const std::array<std::uint32_t, 2>& by_family, std::optional<Family> family) {
  return family ? by_family[static_cast<std::size_t>(*family)] : std::size_t{by_family[0]} + by_family[1];
}

}  // namespace

bool Hops::goes_through(HopId id, PortId port) const {
  const Hop hop = fib_.hop(id);
  if (hop.kind() != HopKind::group) return hop.port() == port;
  return std::ranges::any_of(hop.group().members,
                             [port](const HopGroup::Member& member) { return member.hop.port() == port; });
}

bool Hops::resolves_through(const IpAddress& address, PortId port) const {
  const auto found = recursive_.find(address);
  return found != recursive_.end() && goes_through(found->second, port);
}

PortUses Hops::uses_of(PortId port) const {
  PortUses uses;
  for (std::size_t id = 1; id < records_.size(); ++id) {
    const std::size_t routes = sum_for(records_[id].routes, {});
    if (routes != 0 && goes_through(id, port))
      (records_[id].form == Form::recursive ? uses.bgp_paths : uses.routes) += routes;
  }
  return uses;
}

HopSummary Hops::summary(HopId id, Form form, Hop word) const {
  const Record& record = records_[id];
  HopSummary summary{id, form, health_of(word), record.action.type, record.target.via};
  if (form != Form::single) return summary;
  summary.port = word.port();
  if (word.kind() == HopKind::forward) summary.mac = word.mac();
  return summary;
}

/// Whether a multipath or a failover hop gives packets to this part of it.
bool Hops::is_active_in(HopId part, HopId whole) const {
  if (records_[whole].form == Form::failover) return records_[whole].chosen == part;
  return health_of(fib_.hop(part)) == health_of(fib_.hop(whole));
}

/// Counts the tables' entries that lead to the hop. With `active_only` false, those for which it only stands
/// ready count too.
std::size_t Hops::entries_of(HopId id, std::optional<Family> family, bool active_only) const {
  std::size_t entries = sum_for(records_[id].entries, family);
  for (auto in = memberships_.lower_bound({id, 0}); in != memberships_.end() && in->first == id; ++in) {
    if (is_combined(in->second) && (!active_only || is_active_in(id, in->second)))
      entries += entries_of(in->second, family, active_only);
  }
  return entries;
}

std::vector<RibNextHop::Member> Hops::members_of(HopId id) const {
  const Record& record = records_[id];
  std::vector<RibNextHop::Member> members;
  if (is_combined(id)) {
    for (const HopId part : record.parts)
      members.push_back({summary(part, records_[part].form, fib_.hop(part)), {}, is_active_in(part, id)});
  } else if (record.form == Form::group || !record.parts.empty()) {
    const HopHealth best = health_of(fib_.hop(id));
    for (const HopGroup::Member& path : paths_of(id, {}).members) {
      const HopSummary hop = summary(path.id, Form::single, path.hop);
      members.push_back({hop, path.weight, hop.health == best && best != HopHealth::down});
    }
    // A group has its live members first, and a listing should not jump about when one fails.
    std::ranges::sort(members, {}, [](const auto& each) { return std::pair(each.hop.via, each.hop.port); });
  }
  return members;
}

bool Hops::walk(HopId& after, std::optional<Family> family, std::size_t limit,
                const std::function<void(const RibNextHop&)>& visit) const {
  for (std::size_t work = 0; after + std::size_t{1} < records_.size(); ++work) {
    if (work >= limit) return true;
    const HopId id = ++after;
    const Record& record = records_[id];
    const std::size_t routes =
        is_combined(id) ? entries_of(id, family, false) : sum_for(record.routes, family);
    if (routes == 0) continue;
    const RibNextHop found{summary(id, record.form, fib_.hop(id)), members_of(id), routes,
                           entries_of(id, family, true)};
    work += found.members.size();
    visit(found);
  }
  return false;
}

}  // namespace bobsled::detail
