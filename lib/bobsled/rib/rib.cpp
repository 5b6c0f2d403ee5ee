#include "bobsled/rib/rib.hpp"

#include <numeric>

#include "bobsled/net/text.hpp"
#include "bobsled/rib/nexthops/neighbour_change.hpp"
#include "bobsled/rib/routes/bgp_routes.hpp"
#include "bobsled/rib/rules/flows.hpp"
#include "bobsled/rib/rules/rules.hpp"

namespace bobsled {
namespace {

using detail::OwnRoutes;
using detail::refusing_out_of_memory;

// Changes pause when more than this waits for readers.
constexpr std::size_t most_backlog_bytes = std::size_t{16} << 20;

/// Whether the address is multicast or 255.255.255.255.
bool names_many_hosts(const IpAddress& address) {
  if (address.family == Family::ipv6) return address.bits >> 120 == 0xff;
  return address.bits >> 28 == 0xe || address.bits == max_key<Ipv4>;
}

/// The metrics below `max_ports` belong to the routes that the RIB makes from ports' addresses.
std::uint32_t stored_metric(std::uint32_t metric, Origin origin) {
  return origin >= Origin::fed ? metric : std::min<std::uint64_t>(metric + max_ports, UINT32_MAX);
}

}  // namespace

struct Rib::Parts {
  Parts(const RibOptions& options, std::unique_ptr<Fib::HopTable<Ipv4>> ipv4,
        std::unique_ptr<Fib::HopTable<Ipv6>> ipv6)
      : fib(std::move(ipv4), std::move(ipv6)),
        ports(fib, deferred),
        neighbours(fib, deferred),
        hops(fib, ports, neighbours, deferred, *options.table.quiescence),
        routes(fib, hops, notifier, options.may_grow, options.offline, options.bgp_multipath),
        bgp(routes, hops, notifier, options.may_grow),
        rule_store(hops, deferred),
        rules(rule_store, ports, hops, deferred, options.table, notifier),
        flows(rule_store, hops, options.table, options.may_grow),
        deferred(*options.table.quiescence),
        offline(options.offline) {}

  Result<> admit_next_hops(const Action& action) {
    for (const NextHop& hop : action.hops) {
      if (!offline && hop.via && names_many_hosts(*hop.via)) {
        return fail(to_string(*hop.via) + " cannot be a gateway: it is a multicast or broadcast address");
      }
      if (hop.dev.empty()) continue;
      const auto port = !offline || ports.named(hop.dev) ? ports.find(hop.dev) : ports.add(hop.dev);
      if (!port) return fail(port.error());
    }
    return {};
  }

  Result<Applied> apply(const RouteChange& change, Origin origin, Generation stale_before) {
    if (auto admitted = admit_next_hops(change.route.action); !admitted) return fail(admitted.error());
    return routes.apply(change, origin, stale_before);
  }

  Result<Applied> apply(const RouteFlush& flush, Origin origin, Generation /*stale_before*/) {
    return routes.apply(flush, origin);
  }

  Result<Applied> apply(const NeighbourChange& change, Origin origin, Generation stale_before) {
    if (offline) return Applied{Outcome::absent};
    return detail::apply_neighbour_change(change, origin, stale_before != 0, ports, neighbours, hops,
                                          notifier);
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

  void count(const Result<Applied>& applied) {
    ++(applied ? counts.updates[static_cast<std::size_t>(applied->outcome)] : counts.refused);
  }

  /// Makes a change, and then moves the next hops that resolve through the routes that it touched.
  template <class Call>
  auto changing_routes(Call&& call) {
    auto result = refusing_out_of_memory(call);
    hops.catch_up();
    return result;
  }

  /// Makes a change that may add ports, and takes them back if the change is refused.
  template <class Call>
  auto all_or_nothing(Call&& call) {
    const PortId ports_before = ports.size();
    bgp.keep_ids_free();
    auto result = changing_routes(call);
    while (!result && ports.size() > ports_before) {
      ports.remove_last();
      hops.forget(ports.size());
    }
    return result;
  }

  /// With `adds_routes` false, the port's routes only go, which a full table allows.
  Result<> set_port(PortId port, const PortState& state, bool adds_routes) {
    const OwnRoutes old = detail::own_routes(port, ports[port]);
    const OwnRoutes now = detail::own_routes(port, state);
    const auto change_routes = [&] {
      return adds_routes ? routes.change_own(old, now) : routes.remove_own(old, now);
    };
    if (state == ports[port]) return change_routes();
    auto& kept = kept_for_links[port];
    auto keep = keep_for_link(port, state);
    const detail::PortList changed = ports.with(port, state);
    const detail::Hops::Update update = hops.prepare(changed);
    if (auto routed = change_routes(); !routed) return routed;
    ports.take(port, changed);
    hops.commit(update);
    if (keep) {
      kept.emplace(std::move(*keep));
    } else {
      kept.reset();
    }
    return {};
  }

  void rename_absent(PortId port, const std::string& name) {
    PortState state = ports[port];
    state.name = name;
    ports.take(port, ports.with(port, std::move(state)));
  }

  /// A port that is down holds on to the hop of its connected routes. Otherwise other routes could take the
  /// last id, and neither the link nor a table that was saved meanwhile could come back.
  std::optional<detail::Hops::Use> keep_for_link(PortId port, const PortState& state) {
    if (state.up || state.is_mirrored || state.addresses.empty()) return std::nullopt;
    auto use = hops.acquire({.dev = port, .kind = HopKind::connected, .is_own = true});
    return use ? std::optional(std::move(*use)) : std::nullopt;
  }

  /// The memory of the lookup tables and the classifiers, and all else that waits for readers.
  [[nodiscard]] MemoryUse memory() const {
    const std::size_t retired = deferred.backlog() + hops.backlog();
    MemoryUse sum{.backlog = retired, .footprint = retired};
    sum += fib.table<Ipv4>().memory();
    sum += fib.table<Ipv6>().memory();
    sum += rules.memory();
    sum += flows.memory();
    return sum;
  }

  Fib fib;
  detail::Ports ports;
  detail::Neighbours neighbours;
  detail::Hops hops;
  detail::Routes routes;
  detail::BgpRoutes bgp;
  detail::RuleStore rule_store;
  detail::Rules rules;
  detail::Flows flows;
  // This member follows the parts above, because the clean-up that its destructor runs calls them.
  detail::Deferred deferred;
  bool offline;
  std::map<PortId, std::optional<detail::Hops::Use>> kept_for_links;
  RibStats counts;
  detail::Notifier notifier;
};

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

const Filter& Rib::filter() const { return parts_->rule_store.filter(); }

Result<Applied> Rib::apply(const Change& change, Origin origin, Generation stale_before, RuleDraft* draft) {
  const auto apply_one = [&](const auto& each) {
    if constexpr (requires { parts_->apply(each, stale_before, draft); }) {
      return parts_->apply(each, stale_before, draft);
    } else {
      return parts_->apply(each, origin, stale_before);
    }
  };
  auto applied = parts_->all_or_nothing([&]() -> Result<Applied> { return std::visit(apply_one, change); });
  if (!applied || (!std::holds_alternative<RouteFlush>(change) && has_outcome(change)))
    parts_->count(applied);
  if (applied) applied->unusable_port = parts_->ports.unusable_port_in(change);
  return applied;
}

Result<PortId> Rib::add_port(PortState state) {
  return parts_->all_or_nothing([&] {
    return parts_->ports.add(state.name).and_then([&](PortId port) {
      return parts_->set_port(port, state, true).map([port] { return port; });
    });
  });
}

Result<> Rib::set_port(PortId port, PortState state) {
  return parts_->changing_routes([&] {
    auto changed = parts_->set_port(port, state, true);
    if (changed) return changed;
    // A full table refuses the port's routes until the next call. The link's state must get through even so.
    state.addresses = parts_->ports[port].addresses;
    std::ignore = parts_->set_port(port, state, false);
    return changed;
  });
}

Result<PortId> Rib::find_port(std::string_view name) const { return parts_->ports.find(name); }

Result<PortId> Rib::find_present_port(std::string_view name) const {
  auto port = find_port(name);
  if (port && parts_->ports[*port].is_absent)
    return fail("the port " + quote(name) + " is not in the configuration");
  return port;
}

const std::vector<PortId>& Rib::ports() const { return parts_->ports.order(); }

void Rib::set_port_order(std::vector<PortId> order) noexcept { parts_->ports.set_order(std::move(order)); }

Result<PortId> Rib::reserve_port(const std::string& name, std::optional<PortId> vacant) {
  return refusing_out_of_memory([&]() -> Result<PortId> {
    if (const auto known = parts_->ports.named(name)) return *known;
    if (!vacant) return parts_->ports.add(name, true);
    parts_->rename_absent(*vacant, name);
    return *vacant;
  });
}

bool Rib::forget_port(PortId port) {
  const auto is_on_it = [port](const auto& neighbour) { return neighbour.first.port == port; };
  if (!parts_->ports[port].is_absent || parts_->rule_store.names(port) || parts_->hops.names(port) ||
      std::ranges::any_of(parts_->neighbours.all(), is_on_it))
    return false;
  parts_->rename_absent(port, "");
  parts_->hops.forget(port);
  return true;
}

std::uint32_t Rib::arrival_of(PortId port) const { return parts_->ports.arrival_of(port); }

PortUses Rib::port_uses(PortId port) const {
  PortUses uses = parts_->hops.uses_of(port);
  uses.static_neighbours = parts_->neighbours.fed_on(port);
  uses.rules = parts_->rules.count_on(port);
  return uses;
}

Result<> Rib::set_host_addresses(const HostAddresses& addresses) {
  return refusing_out_of_memory([&]() -> Result<> {
    parts_->ports.set_host_addresses(addresses);
    return {};
  });
}

Result<> Rib::put_kernel_route(KernelRoute mirrored) {
  mirrored.route.metric = stored_metric(mirrored.route.metric.value_or(0), mirrored.origin);
  const auto applied = parts_->all_or_nothing([&] {
    return parts_->admit_next_hops(mirrored.route.action).and_then([&] {
      return parts_->routes.put(mirrored);
    });
  });
  if (is_listed(mirrored.origin)) parts_->count(applied);
  return applied.map([](const Applied&) {});
}

Result<> Rib::erase_kernel_route(const IpRange& destination, std::uint32_t metric, Origin origin) {
  const auto applied = parts_->changing_routes([&] {
    return parts_->routes.apply({Verb::del, {destination, {}, stored_metric(metric, origin)}}, origin, 0);
  });
  if (is_listed(origin)) parts_->count(applied);
  return applied.map([](const Applied&) {});
}

bool Rib::can_share_hop(SharedHopKey key) const { return parts_->hops.can_share(key); }

Result<> Rib::move_shared_hop(SharedHopKey key, const Action& action, const RouteDetails& details) {
  auto moved = parts_->all_or_nothing([&] {
    return parts_->admit_next_hops(action).and_then(
        [&] { return parts_->routes.move_shared(key, action, details); });
  });
  if (moved) parts_->count(Applied{Outcome::replaced});
  return moved;
}

PathSink& Rib::bgp() { return parts_->bgp; }

void Rib::set_bgp_multipath(bool on) { parts_->bgp.set_multipath(on); }

bool Rib::settle() {
  parts_->hops.catch_up();
  return !is_congested() && parts_->bgp.settle();
}

bool Rib::retry() { return parts_->bgp.retry(); }

UnresolvedPaths Rib::unresolved_paths() const { return parts_->routes.path_sets().unresolved(); }

std::optional<std::vector<IpRange>> Rib::nested_in(const IpRange& range, std::size_t limit) const {
  return parts_->routes.nested_in(range, limit);
}

std::optional<RibRoute> Rib::match(const IpAddress& address) const { return parts_->routes.match(address); }

const Action& Rib::action(HopId id) const { return parts_->hops.action(id); }

void Rib::walk(RouteCursor& cursor, std::size_t limit,
               const std::function<void(const RibRoute&)>& visit) const {
  parts_->routes.walk(cursor, limit, visit);
}

bool Rib::goes_through(const RibRoute& route, PortId port) const {
  if (route.origin != Origin::bgp) return parts_->hops.goes_through(route.hop, port);
  return std::ranges::any_of(route.route.action.hops, [&](const NextHop& hop) {
    return hop.via && parts_->hops.resolves_through(*hop.via, port);
  });
}

Ipv6 Rib::widest_range(Family family) const {
  return with_family(family, [&]<Key K>(K) -> Ipv6 { return parts_->routes.family<K>().widest_range(); });
}

bool Rib::walk_next_hops(HopId& after, std::optional<Family> family, std::size_t limit,
                         const std::function<void(const RibNextHop&)>& visit) const {
  return parts_->hops.walk(after, family, limit, visit);
}

bool Rib::walk_neighbours(std::optional<OnLinkHost>& after, std::size_t limit,
                          const std::function<void(const RibNeighbour&)>& visit) const {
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

std::vector<RibRule> Rib::rules(std::optional<std::uint32_t> number) const {
  return parts_->rules.list(number);
}
RuleCounts Rib::rule_counts(const RibRule& rule) const { return parts_->rule_store.counts(rule.id); }
WorkerRuleStates& Rib::add_worker_rule_states() { return parts_->rule_store.add_worker_states(); }

FlowTable& Rib::flows() { return parts_->flows; }
const FlowTable& Rib::flows() const { return parts_->flows; }

Generation Rib::start_generation() { return parts_->routes.start_generation(); }

Result<> Rib::sweep(Sweep& sweep, std::size_t limit) {
  return parts_->changing_routes([&] { return parts_->routes.sweep(sweep, limit); });
}

std::vector<OnLinkHost> Rib::gateways() const {
  std::set<OnLinkHost> found;
  parts_->hops.for_each_gateway([&](HopId, const OnLinkHost& gateway) { found.insert(gateway); });
  return {found.begin(), found.end()};
}

std::vector<OnLinkHost> Rib::take_used_neighbours(std::span<UsedNeighbours* const> workers) const {
  std::set<OnLinkHost> used;
  const auto take = [&](UseIndex index, const OnLinkHost& host) {
    for (UsedNeighbours* marks : workers) {
      if (marks->take(index) && parts_->neighbours.find(host) != nullptr) used.insert(host);
    }
  };
  parts_->hops.for_each_gateway(take);
  for (const auto& [host, known] : parts_->neighbours.all())
    take(UsedNeighbours::first_neighbour + known.slot->index, host);
  return {used.begin(), used.end()};
}

void Rib::observe(ChangeObserver observer, std::function<void()> missed) {
  parts_->notifier = {std::move(observer), std::move(missed)};
}

void Rib::reclaim() {
  parts_->routes.family<Ipv4>().table().reclaim();
  parts_->routes.family<Ipv6>().table().reclaim();
  parts_->rules.reclaim();
  parts_->flows.reclaim();
  parts_->hops.reclaim();
  parts_->deferred.reclaim();
}

bool Rib::is_congested() const {
  return parts_->memory().backlog > most_backlog_bytes || parts_->hops.is_starved() ||
         parts_->neighbours.is_starved();
}

std::uint64_t Rib::changes() const {
  const auto& updates = parts_->counts.updates;
  return std::accumulate(updates.begin(), updates.end(), parts_->routes.swept());
}

std::uint64_t Rib::bgp_changes() const {
  const auto& updates = parts_->bgp.updates();
  return std::accumulate(updates.begin(), updates.end(), parts_->bgp.revisits());
}

RibStats Rib::stats() const {
  RibStats stats = parts_->counts;
  std::ranges::transform(stats.updates, parts_->bgp.updates(), stats.updates.begin(), std::plus());
  stats.refused += parts_->bgp.refused();
  stats.unresolved_paths = unresolved_paths().count;
  stats.store_bytes = parts_->routes.path_sets().bytes();
  stats.updates[static_cast<std::size_t>(Outcome::withdrawn)] += parts_->routes.swept();
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    with_family(family, [&]<Key K>(K) {
      const detail::FamilyRoutes<K>& routes = parts_->routes.family<K>();
      const auto index = static_cast<std::size_t>(family);
      stats.routes[index] = routes.size() + parts_->bgp.prefixes()[index];
      stats.store_bytes += routes.store().bytes() + routes.paths().bytes();
    });
  }
  stats.tables = parts_->memory();
  stats.rules = parts_->rules.size();
  stats.next_hops = parts_->hops.size();
  stats.neighbours = parts_->neighbours.all().size();
  return stats;
}

}  // namespace bobsled
