#include "bobsled/control/state/snapshot.hpp"

#include <bit>

#include "bobsled/control/loop/job.hpp"

namespace bobsled {

template <Key K>
Snapshot::RouteKey<K>::RouteKey(const Route& route)
    : words(std::bit_cast<decltype(words)>(route.destination.as<K>())), metric(route.metric.value_or(0)) {}

template <Key K>
Range<K> Snapshot::RouteKey<K>::destination() const {
  return std::bit_cast<Range<K>>(words);
}

template <Key K>
bool Snapshot::RouteKey<K>::operator<(const RouteKey& other) const {
  return destination() != other.destination() ? destination() < other.destination() : metric < other.metric;
}

std::size_t ActionHash::operator()(const Action& action) const {
  auto hash = static_cast<std::size_t>(action.type);
  const auto mix = [&](std::uint64_t word) { hash = std::rotl(hash ^ word, 23) * 0x9e3779b97f4a7c15; };
  for (const NextHop& hop : action.hops) {
    const Ipv6 gateway = hop.via ? hop.via->bits : 0;
    mix(static_cast<std::uint64_t>(gateway));
    mix(static_cast<std::uint64_t>(gateway >> 64));
    mix(hop.weight);
    if (!hop.dev.empty()) mix(std::hash<std::string>()(hop.dev));
  }
  return hash;
}

Snapshot::Snapshot(const FedTable& table) {
  table.for_each([this](const Change& entry) { put(entry); });
}

std::uint32_t Snapshot::index_of(const Action& action) {
  const auto [place, is_new] = indexes_.try_emplace(action, actions_.size());
  if (is_new) actions_.push_back(&place->first);
  return place->second;
}

Snapshot::Neighbours::const_iterator Snapshot::place_of(const Neighbour& neighbour) const {
  for (auto [next, end] = neighbours_.equal_range(neighbour.address); next != end; ++next) {
    if (next->second.dev == neighbour.dev) return next;
  }
  return neighbours_.end();
}

template <Key K>
Change Snapshot::entry_of(const std::pair<const RouteKey<K>, RouteValue>& held) const {
  const auto& [key, value] = held;
  Change entry;
  Route& route = std::get<RouteChange>(entry).route;
  route.destination = IpRange::of(key.destination());
  route.action = *actions_[value.action];
  if (key.metric != 0) route.metric = key.metric;
  if (value.rank != default_rank(key.destination())) route.rank = value.rank;
  return entry;
}

Change Snapshot::entry_of(const std::pair<const std::uint32_t, FilterRule>& held) {
  return RuleChange{Verb::replace, held.second};
}

Change Snapshot::entry_of(const Neighbours::value_type& held) {
  return NeighbourChange{Verb::replace, held.second};
}

void Snapshot::put(const Change& entry) {
  hints_ = {};
  if (const auto* routed = std::get_if<RouteChange>(&entry)) {
    const Route& route = routed->route;
    with_family(route.destination.family, [&]<Key K>(K) {
      auto& routes = std::get<Routes<K>>(routes_);
      const Rank rank = route.rank.value_or(default_rank(route.destination.as<K>()));
      routes.insert_or_assign(routes.end(), RouteKey<K>(route), RouteValue{index_of(route.action), rank});
    });
  } else if (const auto* host = std::get_if<NeighbourChange>(&entry)) {
    erase(entry);
    neighbours_.emplace(host->neighbour.address, host->neighbour);
  } else {
    const FilterRule& rule = std::get<RuleChange>(entry).rule;
    rules_.insert_or_assign(rules_.end(), rule.number, rule);
  }
}

void Snapshot::erase(const Change& change) {
  hints_ = {};
  if (const auto* routed = std::get_if<RouteChange>(&change)) {
    with_family(routed->route.destination.family,
                [&]<Key K>(K) { std::get<Routes<K>>(routes_).erase(RouteKey<K>(routed->route)); });
  } else if (const auto* host = std::get_if<NeighbourChange>(&change)) {
    if (const auto place = place_of(host->neighbour); place != neighbours_.end()) neighbours_.erase(place);
  } else if (const auto* ruled = std::get_if<RuleChange>(&change)) {
    rules_.erase(ruled->rule.number);
  }
}

std::optional<Change> Snapshot::find(const Change& change) const {
  const auto entry_at = [this](const auto& all, auto place) -> std::optional<Change> {
    if (place == all.end()) return std::nullopt;
    return this->entry_of(*place);
  };
  if (const auto* routed = std::get_if<RouteChange>(&change)) {
    return with_family(routed->route.destination.family, [&]<Key K>(K) {
      const auto& routes = std::get<Routes<K>>(routes_);
      auto& hint = std::get<Hint<K>>(hints_);
      const RouteKey<K> key(routed->route);
      const auto place = hint && *hint != routes.end() && (*hint)->first == key ? *hint : routes.find(key);
      if (place != routes.end()) hint = std::next(place);
      return entry_at(routes, place);
    });
  }
  if (const auto* host = std::get_if<NeighbourChange>(&change)) {
    return entry_at(neighbours_, place_of(host->neighbour));
  }
  const auto* ruled = std::get_if<RuleChange>(&change);
  return ruled != nullptr ? entry_at(rules_, rules_.find(ruled->rule.number)) : std::nullopt;
}

FedTable::Walk Snapshot::walk() const {
  return [this, rule = rules_.begin(), neighbour = neighbours_.begin(), ipv4 = std::get<0>(routes_).begin(),
          ipv6 = std::get<1>(routes_).begin()](const Visit& visit) mutable {
    std::size_t room = dump_slice;
    const auto advance = [&](const auto& all, auto& next) {
      for (; room != 0 && next != all.end(); ++next, --room) visit(this->entry_of(*next));
    };
    advance(rules_, rule);
    advance(neighbours_, neighbour);
    advance(std::get<0>(routes_), ipv4);
    advance(std::get<1>(routes_), ipv6);
    return room == 0;
  };
}

std::size_t Snapshot::size() const {
  return rules_.size() + neighbours_.size() + std::get<0>(routes_).size() + std::get<1>(routes_).size();
}

}  // namespace bobsled
