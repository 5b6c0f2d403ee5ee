#include "bobsled/rib/rib.hpp"

#include <fmt/core.h>

#include "bobsled/net/text.hpp"
#include "bobsled/rib/hops.hpp"
#include "bobsled/rib/own_routes.hpp"
#include "bobsled/rib/routes.hpp"
#include "bobsled/rib/rules.hpp"

namespace bobsled {
namespace {

using detail::OwnRoute;
using detail::OwnRoutes;
using detail::StoredRoute;

// What may wait for readers before changes pause.
constexpr std::size_t most_backlog_bytes = std::size_t{16} << 20;
constexpr std::size_t most_deferred = 65536;

/// Multicast, or 255.255.255.255.
bool names_many_hosts(const IpAddress& address) {
  if (address.family == Family::ipv6) return address.bits >> 120 == 0xff;
  return address.bits >> 28 == 0xe || address.bits == max_key<Ipv4>;
}

}  // namespace

struct Rib::Parts {
  Parts(const RibOptions& options, std::unique_ptr<Fib::HopTable<Ipv4>> ipv4,
        std::unique_ptr<Fib::HopTable<Ipv6>> ipv6)
      : families(*ipv4, *ipv6),
        fib(std::move(ipv4), std::move(ipv6)),
        ports(fib, deferred),
        neighbours(fib, deferred),
        hops(fib, ports, neighbours, deferred, *options.table.quiescence),
        rules(ports, hops, deferred, options.table, observer),
        deferred(*options.table.quiescence),
        offline(options.offline),
        may_grow(options.may_grow) {}

  template <Key K>
  detail::Routes<K>& routes() {
    return std::get<detail::Routes<K>>(families);
  }

  template <Key K>
  [[nodiscard]] HeldRoute held(const StoredRoute<K>& stored) const {
    HeldRoute result{{IpRange::of(stored.filter), hops.action(stored.hop)}, stored.origin};
    if (stored.origin < Origin::fed) return result;
    if (stored.metric != 0) result.route.metric = stored.metric;
    if (stored.rank != default_rank(stored.filter)) result.route.rank = stored.rank;
    return result;
  }

  /// Visits the next `limit` fed and kernel routes at most, all of one family.
  template <class Visit>
  void walk(RouteCursor& cursor, std::size_t limit, Visit&& visit) {
    with_family(cursor.filter.family, [&]<Key K>(K) {
      bool paused = false;
      routes<K>().store().scan({cursor.filter.as<K>(), cursor.metric, cursor.origin}, [&](const auto& route) {
        if (route.origin < Origin::fed) return true;
        paused = limit-- == 0;
        if (paused) {
          cursor = {IpRange::of(route.filter), route.metric, route.origin};
        } else {
          visit(route);
        }
        return !paused;
      });
      if (!paused) {
        cursor = {IpRange::of(Range<Ipv6>{0, max_key<Ipv6>}), 0, Origin::local, family_of<K> == Family::ipv6};
      }
    });
  }

  /// Returns whether there was a route to withdraw.
  template <Key K, class Wanted>
  Result<bool> withdraw(Range<K> filter, Wanted&& wanted) {
    const auto gone = routes<K>().erase(filter, wanted);
    if (!gone) return fail(gone.error());
    if (!*gone) return false;
    hops.release((*gone)->hop);
    if (observer && (*gone)->origin >= Origin::fed) observer(RouteChange{Verb::del, held(**gone).route});
    return true;
  }

  Result<> admit_next_hops(const Action& action) {
    for (const NextHop& hop : action.hops) {
      if (!offline && hop.via && names_many_hosts(*hop.via)) {
        return fail(to_string(*hop.via) + " cannot be a gateway: it is a multicast or broadcast address");
      }
      if (hop.dev.empty()) continue;
      const auto port = !offline || ports.named(hop.dev) ? ports.find(hop.dev) : ports.add({hop.dev});
      if (!port) return fail(port.error());
    }
    return {};
  }

  template <Key K>
  Result<Applied> announce(const Route& route, Origin origin, Generation replace_before) {
    if (!may_grow()) return fail("out of memory: no route can be added until some are withdrawn");
    auto hop = hops.acquire(route.action);
    if (!hop) return fail(hop.error());
    const Range<K> filter = route.filter.as<K>();
    const StoredRoute<K> stored{
        filter,    route.metric.value_or(0), origin, hop->id(), route.rank.value_or(default_rank(filter)),
        generation};
    const auto old = routes<K>().put(stored, replace_before);
    if (!old) return fail(old.error());
    if (*old && (*old)->generation >= replace_before) {
      return fail(fmt::format("a route for {} with metric {} already exists; 'route replace' changes it",
                              to_string(route.filter), stored.metric));
    }
    hop->keep();
    if (*old) hops.release((*old)->hop);
    if (observer) observer(RouteChange{*old ? Verb::replace : Verb::add, held(stored).route});
    return Applied{*old ? Outcome::replaced : Outcome::added,
                   offline ? std::nullopt : hops.off_link(stored.hop)};
  }

  Result<Applied> apply(const RouteChange& change, Origin origin, Generation stale_before) {
    const Route& route = change.route;
    if (auto admitted = admit_next_hops(route.action); !admitted) return fail(admitted.error());
    return with_family(route.filter.family, [&]<Key K>(K) -> Result<Applied> {
      if (change.verb != Verb::del) {
        return announce<K>(route, origin, change.verb == Verb::add ? stale_before : detail::any_generation);
      }
      const auto gone = withdraw(route.filter.as<K>(), [&](const StoredRoute<K>& stored) {
        return stored.origin == origin && route.metric.value_or(stored.metric) == stored.metric &&
               route.rank.value_or(stored.rank) == stored.rank && hops.matches(stored.hop, route.action);
      });
      return gone.map([](bool was) { return Applied{was ? Outcome::withdrawn : Outcome::absent}; });
    });
  }

  Result<Applied> apply(const RouteFlush& flush, Origin origin, Generation /*stale_before*/) {
    Sweep all{origin, detail::any_generation, flush.via};
    while (!all.cursor.done) {
      if (auto swept = sweep(all, 4096); !swept) return fail(swept.error());
    }
    return Applied{all.withdrawn != 0 ? Outcome::withdrawn : Outcome::absent};
  }

  Result<Applied> apply(const NeighbourChange& change, Origin origin, Generation stale_before) {
    if (offline) return Applied{Outcome::absent};
    const Neighbour& neighbour = change.neighbour;
    const auto port = neighbour.dev.empty() ? ports.on_link(neighbour.address) : ports.find(neighbour.dev);
    if (!port) return fail(port.error());
    if (*port == no_port) {
      return fail(to_string(neighbour.address) + " is on no port's subnet; name its port with 'dev'");
    }
    const OnLink host{neighbour.address, *port};
    const auto* known = neighbours.find(host);
    const auto old = known != nullptr ? known->from(origin) : std::nullopt;
    if (old && change.verb == Verb::add && stale_before == 0) {
      return fail(fmt::format("the neighbour {} on {} already exists; 'neigh replace' changes it",
                              to_string(host.address), ports[*port].name));
    }
    const auto mac = change.verb == Verb::del ? std::nullopt : std::optional(neighbour.mac);
    if (mac != old) {
      if (auto set = neighbours.set(host, origin, mac); !set) return fail(set.error());
      hops.refresh(host.address);
      const Verb verb = !mac ? Verb::del : old ? Verb::replace : Verb::add;
      if (observer) observer(NeighbourChange{verb, {host.address, mac ? *mac : *old, ports[*port].name}});
    }
    if (!mac) return Applied{old ? Outcome::withdrawn : Outcome::absent};
    return Applied{old ? Outcome::replaced : Outcome::added};
  }

  Result<Applied> apply(const RuleChange& change, Generation stale_before, RuleDraft* draft) {
    if (offline) return Applied{Outcome::absent};
    return admit_next_hops(redirection_of(change.rule)).and_then([&] {
      return rules.apply(change, stale_before != 0, draft);
    });
  }

  Result<Applied> apply(const RuleSetChange& change, Generation /*stale_before*/, RuleDraft* draft) {
    return offline ? Applied{Outcome::absent} : rules.apply(change, draft);
  }

  Result<> sweep(Sweep& sweep, std::size_t limit) {
    std::vector<std::pair<IpRange, std::uint32_t>> stale;
    walk(sweep.cursor, limit, [&](const auto& route) {
      if (route.origin != sweep.origin || route.generation >= sweep.before) return;
      const NextHops& next = hops.action(route.hop).hops;
      if (sweep.via && (next.size() != 1 || next[0].via != sweep.via)) return;
      stale.emplace_back(IpRange::of(route.filter), route.metric);
    });
    // Backwards, so that a route in reserve goes before it could take over.
    for (auto route = stale.rbegin(); route != stale.rend(); ++route) {
      if (auto gone = withdraw_exactly(route->first, route->second, sweep.origin); !gone) return gone;
      ++sweep.withdrawn;
      ++counts.updates[static_cast<std::size_t>(Outcome::withdrawn)];
    }
    return {};
  }

  Result<> withdraw_exactly(const IpRange& filter, std::uint32_t metric, Origin origin) {
    return with_family(filter.family, [&]<Key K>(K) {
      const auto is_it = [&](const auto& route) { return route.metric == metric && route.origin == origin; };
      return withdraw(filter.as<K>(), is_it).map([](bool) {});
    });
  }

  Result<> add_own(const OwnRoute& own) {
    auto hop = hops.acquire({.dev = own.port, .kind = own.kind});
    if (!hop) return fail(hop.error());
    return with_family(own.filter.family, [&]<Key K>(K) -> Result<> {
      const Range<K> filter = own.filter.as<K>();
      // No rank may draw away what is sent to the router itself.
      const bool on_top = own.origin() == Origin::local && routes<K>().table().engine().ranked;
      const Rank rank = on_top ? std::numeric_limits<Rank>::max() : default_rank(filter);
      const auto old =
          routes<K>().put({filter, own.port, own.origin(), hop->id(), rank}, detail::any_generation);
      if (!old) return fail(old.error());
      hop->keep();
      if (*old) hops.release((*old)->hop);
      return {};
    });
  }

  Result<> remove_own(const OwnRoutes& these, const OwnRoutes& but_not) {
    for (const OwnRoute& own : these) {
      if (but_not.contains(own)) continue;
      if (auto gone = withdraw_exactly(own.filter, own.port, own.origin()); !gone) return gone;
    }
    return {};
  }

  /// Adds before it removes, so that a refusal can be undone.
  Result<> change_own(const OwnRoutes& old, const OwnRoutes& now) {
    for (const OwnRoute& own : now) {
      if (auto added = add_own(own); !added) return remove_own(now, old).and_then([&] { return added; });
    }
    return remove_own(old, now);
  }

  std::tuple<detail::Routes<Ipv4>, detail::Routes<Ipv6>> families;
  Fib fib;
  detail::Ports ports;
  detail::Neighbours neighbours;
  detail::Hops hops;
  detail::Rules rules;
  // After those, since what it runs at its end calls them.
  detail::Deferred deferred;
  bool offline;
  bool (*may_grow)();
  OwnRoutes host_routes;
  Generation generation = 0;
  RibStats counts;
  std::function<void(const Change&)> observer;
};

std::string_view to_string(Outcome outcome) {
  constexpr std::string_view names[] = {"added", "replaced", "withdrawn", "absent"};
  return names[static_cast<std::size_t>(outcome)];
}

Result<std::unique_ptr<Rib>> Rib::create(const RibOptions& options) {
  auto ipv4 = make_table<Ipv4, HopId>(options.ipv4_engine, options.table);
  if (!ipv4) return fail(ipv4.error());
  auto ipv6 = make_table<Ipv6, HopId>(options.ipv6_engine, options.table);
  if (!ipv6) return fail(ipv6.error());
  return std::unique_ptr<Rib>(new Rib(std::make_unique<Parts>(options, std::move(*ipv4), std::move(*ipv6))));
}

Rib::Rib(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Rib::~Rib() = default;

const Fib& Rib::fib() const { return parts_->fib; }

const Filter& Rib::filter() const { return parts_->rules.filter(); }

Result<Applied> Rib::apply(const Change& change, Origin origin, Generation stale_before, RuleDraft* draft) {
  const auto apply_one = [&](const auto& each) {
    if constexpr (requires { parts_->apply(each, stale_before, draft); }) {
      return parts_->apply(each, stale_before, draft);
    } else {
      return parts_->apply(each, origin, stale_before);
    }
  };
  auto applied = [&]() -> Result<Applied> {
    try {
      return std::visit(apply_one, change);
    } catch (const std::bad_alloc&) {
      return fail("out of memory");  // short enough to need no allocation
    }
  }();
  if (!applied) {
    ++parts_->counts.refused;
  } else if (!std::holds_alternative<RouteFlush>(change) && has_outcome(change)) {
    ++parts_->counts.updates[static_cast<std::size_t>(applied->outcome)];
  }
  return applied;
}

Result<PortId> Rib::add_port(PortState state) {
  auto port = parts_->ports.add({state.name});
  if (!port) return port;
  return set_port(*port, std::move(state)).map([&] { return *port; });
}

Result<> Rib::set_port(PortId port, PortState state) {
  const PortState& old = parts_->ports[port];
  auto changed = parts_->change_own(detail::own_routes(port, old), detail::own_routes(port, state));
  // A full table refuses the port's routes until the next call. The link's state must get through even so.
  if (!changed) state.addresses = old.addresses;
  if (state == old) return changed;
  parts_->ports.set(port, std::move(state));
  parts_->hops.refresh_all();
  return changed;
}

Result<PortId> Rib::find_port(std::string_view name) const { return parts_->ports.find(name); }

Result<> Rib::set_host_addresses(const std::vector<IpAddress>& addresses) {
  OwnRoutes routes;
  for (const IpAddress& address : addresses) routes.insert({detail::just(address), no_port, HopKind::local});
  return parts_->change_own(parts_->host_routes, routes).map([&] { parts_->host_routes.swap(routes); });
}

std::optional<HeldRoute> Rib::match(const IpAddress& address) const {
  return with_family(address.family, [&]<Key K>(K) {
    const auto stored = parts_->routes<K>().match(address.as<K>());
    return stored ? std::optional(parts_->held(*stored)) : std::nullopt;
  });
}

const Action& Rib::action(HopId id) const { return parts_->hops.action(id); }

void Rib::walk(RouteCursor& cursor, std::size_t limit,
               const std::function<void(const HeldRoute&)>& visit) const {
  while (limit != 0 && !cursor.done) {
    parts_->walk(cursor, limit, [&](const auto& route) {
      --limit;
      visit(parts_->held(route));
    });
  }
}

bool Rib::walk_neighbours(std::optional<OnLink>& after, std::size_t limit,
                          const std::function<void(const HeldNeighbour&)>& visit) const {
  const auto& all = parts_->neighbours.all();
  for (auto next = after ? all.upper_bound(*after) : all.begin(); next != all.end(); ++next) {
    if (limit-- == 0) return true;
    const auto& [host, known] = *next;
    after = host;
    visit({{host.address, *known.in_force(), parts_->ports[host.port].name},
           known.fed ? Origin::fed : Origin::kernel});
  }
  return false;
}

std::vector<HeldRule> Rib::rules(std::optional<std::uint32_t> number) const {
  return parts_->rules.list(number);
}
RuleCounts Rib::rule_counts(const HeldRule& held) const { return parts_->rules.counts(held.id); }
RuleTallies& Rib::add_rule_tallies() { return parts_->rules.add_tallies(); }

Generation Rib::start_generation() { return ++parts_->generation; }

Result<> Rib::sweep(Sweep& sweep, std::size_t limit) { return parts_->sweep(sweep, limit); }

std::vector<OnLink> Rib::gateways() const {
  std::set<OnLink> found;
  parts_->hops.for_each_gateway([&](HopId, const OnLink& gateway) { found.insert(gateway); });
  return {found.begin(), found.end()};
}

std::vector<OnLink> Rib::take_used_neighbours(std::span<UseMarks* const> workers) const {
  std::set<OnLink> used;
  const auto take = [&](UseIndex index, const OnLink& host) {
    for (UseMarks* marks : workers) {
      if (marks->take(index) && parts_->neighbours.find(host) != nullptr) used.insert(host);
    }
  };
  parts_->hops.for_each_gateway(take);
  for (const auto& [host, known] : parts_->neighbours.all())
    take(UseMarks::first_neighbour + known.slot, host);
  return {used.begin(), used.end()};
}

void Rib::observe(std::function<void(const Change&)> observer) { parts_->observer = std::move(observer); }

void Rib::reclaim() {
  parts_->routes<Ipv4>().table().reclaim();
  parts_->routes<Ipv6>().table().reclaim();
  parts_->rules.reclaim();
  parts_->hops.reclaim();
  parts_->deferred.reclaim();
}

bool Rib::is_congested() const {
  return stats().tables.backlog > most_backlog_bytes || parts_->deferred.size() > most_deferred ||
         parts_->hops.is_starved();
}

RibStats Rib::stats() const {
  RibStats stats = parts_->counts;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    with_family(family, [&]<Key K>(K) {
      const detail::Routes<K>& routes = parts_->routes<K>();
      stats.routes[static_cast<std::size_t>(family)] = routes.size();
      stats.tables += routes.table().memory();
      stats.store_bytes += routes.store().bytes();
    });
  }
  stats.tables += parts_->rules.memory();
  stats.rules = parts_->rules.size();
  stats.next_hops = parts_->hops.size();
  stats.neighbours = parts_->neighbours.all().size();
  return stats;
}

}  // namespace bobsled
