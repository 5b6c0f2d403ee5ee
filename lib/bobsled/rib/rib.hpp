// The routing information base: the one writer of the `Fib` and the `Filter`.
//
// The RIB takes a `Change`, decides whether it can be applied, and makes the few stores that bring the
// workers' view up to date. It remembers what workers have no need of: the routes that lost to a better one,
// who supplied each route, and how many routes use each next hop.
//
// `Rib` only puts three parts together, and hands each change to the right one:
//
//   nexthops/  The ports, the neighbours, and the hop words that follow from them.
//   routes/    Every route in order. The best route for each destination is in the lookup table.
//   rules/     The filter's rules in force, the drafts that may replace them, and the FlowSpec rules.
//
// Routes and rules hold counted uses of next hops, and next hops know of neither.
//
// A change first takes all the heap that it needs, and only then shows anything to readers. Withdrawing a
// route, retiring an object and `reclaim` need none. So running out of memory never leaves half a change.
//
// One thread makes every call, while workers read `fib()` and `filter()`. The writer never waits for them:
// what it replaces is kept until they have passed a quiescent state, and `reclaim` frees it. Work on the
// whole table goes a slice at a time, so that updates can come in between. The RIB needs no EAL.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bobsled/fib/fib.hpp"
#include "bobsled/fib/filter.hpp"
#include "bobsled/model/change.hpp"
#include "bobsled/model/origin.hpp"
#include "bobsled/rib/kernel_route.hpp"
#include "bobsled/rib/next_hop_report.hpp"
#include "bobsled/rib/outcome.hpp"
#include "bobsled/rib/path_sink.hpp"
#include "bobsled/rib/routes/cursor.hpp"
#include "bobsled/rib/rules/draft.hpp"
#include "bobsled/rib/rules/flow_table.hpp"

namespace bobsled {

struct RibOptions {
  std::string ipv4_engine = "lmpbob";
  std::string ipv6_engine = "lmpbob";
  TableOptions table;
  /// An offline RIB is for programs that forward nothing. It takes any gateway and any `dev`, and ignores
  /// neighbours and rules.
  bool offline = false;
  /// This is asked before each route is stored. If it returns false, the route is refused as out of memory.
  bool (*may_grow)() = [] { return true; };
  /// BGP paths that tie share a prefix's traffic.
  bool bgp_multipath = false;
};

struct RibNeighbour {
  Neighbour neighbour;
  Origin origin = Origin::fed;
};

struct RibStats {
  /// The number of fed, kernel and BGP routes, indexed by `Family`.
  std::array<std::size_t, 2> routes{};
  /// The number of BGP paths whose next hop does not resolve.
  std::size_t unresolved_paths = 0;
  std::size_t next_hops = 0;
  std::size_t neighbours = 0;
  std::size_t rules = 0;
  /// The number of changes so far, indexed by `Outcome`.
  std::array<std::uint64_t, 4> updates{};
  std::uint64_t refused = 0;
  /// The memory of both lookup tables and of the filter's classifiers. Its backlog and footprint also count
  /// the hops, groups, neighbours, port states, rules and sets of rules that wait for readers.
  MemoryUse tables;
  /// The memory of the routes' own records, and of BGP's paths with their attributes and next hops.
  std::size_t store_bytes = 0;
};

class Rib {
 public:
  static Result<std::unique_ptr<Rib>> create(const RibOptions& options = {});

  /// The readers must have stopped.
  ~Rib();

  [[nodiscard]] const Fib& fib() const;
  [[nodiscard]] const Filter& filter() const;

  /// Applies a change, or refuses it and changes nothing. `route add` takes the place of a route that was
  /// last announced before `stale_before`. If `stale_before` is not 0, `neigh add` and `rule add` act as
  /// `replace`.
  Result<Applied> apply(const Change& change, Origin origin = Origin::fed, Generation stale_before = 0,
                        RuleDraft* draft = nullptr);

  /// Unless a port is mirrored, its addresses give local routes, and connected routes while it is up.
  /// A refusal changes nothing, with one exception: if the table is too full for the port's routes,
  /// `set_port` keeps the old addresses and takes the rest of the state, because the link has changed anyway.
  Result<PortId> add_port(PortState state);
  Result<> set_port(PortId port, PortState state);
  /// Finds a port by its name, or else by its place in `ports`. An absent port has a name but no place.
  [[nodiscard]] Result<PortId> find_port(std::string_view name) const;
  [[nodiscard]] Result<PortId> find_present_port(std::string_view name) const;

  /// The ports that are not absent, in the order of the configuration.
  [[nodiscard]] const std::vector<PortId>& ports() const;
  void set_port_order(std::vector<PortId> order) noexcept;

  /// Returns the id of the port with this name. If there is none, it makes an absent one, under the id
  /// `vacant` if that is given. `set_port` then makes a port present, or absent again.
  Result<PortId> reserve_port(const std::string& name, std::optional<PortId> vacant = {});
  /// Takes its name from an absent port, unless a route, a neighbour or a rule still has it. Returns whether
  /// the id is then vacant.
  bool forget_port(PortId port);
  /// Returns a number that changes each time that the port ceases to be absent.
  [[nodiscard]] std::uint32_t arrival_of(PortId port) const;
  /// Counts what depends on the port. It looks at each next hop and rule, and at no route. A gateway belongs
  /// to a port by its subnets, so ask before the port loses them.
  [[nodiscard]] PortUses port_uses(PortId port) const;

  /// Sets the addresses that ICMP errors may come from. They give no routes.
  Result<> set_host_addresses(const HostAddresses& addresses);

  /// Adds or replaces a route that the kernel has, of any origin but `fed`.
  Result<> put_kernel_route(KernelRoute mirrored);
  Result<> erase_kernel_route(const IpRange& destination, std::uint32_t metric, Origin origin);
  /// Whether a route may be given this key. It may not if that would take one of the last ids of next hops.
  [[nodiscard]] bool can_share_hop(SharedHopKey key) const;
  /// Moves all the routes with the key at once, without touching them.
  Result<> move_shared_hop(SharedHopKey key, const Action& action, const RouteDetails& details);

  /// Takes the paths of BGP neighbours.
  PathSink& bgp();
  /// Changes `RibOptions::bgp_multipath`. `settle` does the work.
  void set_bgp_multipath(bool on);
  /// Does a slice of the work that a change has left: choosing among BGP paths again after a next hop has
  /// changed, withdrawing stale paths, and restoring backups. Call it often, and at once if it returns true.
  bool settle();
  /// Has `settle` try again what it found no room for, and returns whether there is any such thing. That
  /// takes a walk over the whole table, so call it seldom.
  bool retry();
  [[nodiscard]] UnresolvedPaths unresolved_paths() const;

  /// Returns the destinations of all routes that begin within a range and are no wider, or none if there are
  /// more than `limit`.
  [[nodiscard]] std::optional<std::vector<IpRange>> nested_in(const IpRange& range, std::size_t limit) const;

  /// The route that forwards this address, which may be a port's own, or a backup that has taken over.
  [[nodiscard]] std::optional<RibRoute> match(const IpAddress& address) const;

  /// What a value from `fib().table()` stands for.
  [[nodiscard]] const Action& action(HopId id) const;

  /// Visits the next `limit` fed, kernel and BGP routes at most: IPv4 first, by address, length and metric.
  void walk(RouteCursor& cursor, std::size_t limit, const std::function<void(const RibRoute&)>& visit) const;

  /// Whether a route that `walk` or `match` has just given has a path on the port.
  [[nodiscard]] bool goes_through(const RibRoute& route, PortId port) const;
  /// No destination but a prefix has a greater span than this, which is 0 if all are prefixes.
  [[nodiscard]] Ipv6 widest_range(Family family) const;

  /// Visits the next hops that listed routes use, by id, and counts only the family's routes if one is given.
  /// It takes about `limit` hops and members. `after` starts as 0. Returns whether more may follow.
  bool walk_next_hops(HopId& after, std::optional<Family> family, std::size_t limit,
                      const std::function<void(const RibNextHop&)>& visit) const;

  /// Visits the next `limit` neighbours at most, by address. `after` starts empty. Returns whether more may
  /// follow.
  bool walk_neighbours(std::optional<OnLinkHost>& after, std::size_t limit,
                       const std::function<void(const RibNeighbour&)>& visit) const;

  /// Returns the rules in force, in the order of their numbers, or just the rule with that number.
  [[nodiscard]] std::vector<RibRule> rules(std::optional<std::uint32_t> number = {}) const;
  /// Adds up what all workers have counted for the rule.
  [[nodiscard]] RuleCounts rule_counts(const RibRule& rule) const;
  /// Makes the counts and token buckets of one more worker. They last as long as the RIB.
  WorkerRuleStates& add_worker_rule_states();

  /// The FlowSpec rules, which packets meet after the rules above.
  [[nodiscard]] FlowTable& flows();
  [[nodiscard]] const FlowTable& flows() const;

  /// Mark and sweep: start a generation, announce what is to stay, then sweep what is older.
  Generation start_generation();
  /// Looks at the next `limit` routes. Call it until `sweep.cursor.done`. A refusal leaves the cursor
  /// where it was.
  Result<> sweep(Sweep& sweep, std::size_t limit);

  /// Returns the gateways that routes name, on the ports that are up. A gateway whose MAC is unknown is left
  /// out of ECMP groups, so no packet would ever ask for it to be resolved.
  [[nodiscard]] std::vector<OnLinkHost> gateways() const;

  /// The known neighbours that any worker has marked since the last call.
  [[nodiscard]] std::vector<OnLinkHost> take_used_neighbours(std::span<UsedNeighbours* const> workers) const;

  /// Tells `observer` of each change to a listed route or neighbour, or to the rules. The observer
  /// must not call the RIB. If memory runs out while it is told, the change stands and `missed` is called,
  /// which must not allocate.
  void observe(ChangeObserver observer, std::function<void()> missed = [] {});

  /// Frees what the readers have passed. Call it often, also while nothing changes.
  void reclaim();

  /// Whether so much waits for a stalled reader that changes should pause until `reclaim` has helped. Ask
  /// before every change, since one can retire megabytes.
  [[nodiscard]] bool is_congested() const;

  [[nodiscard]] RibStats stats() const;
  /// Returns a number that grows whenever a fed or kernel route changes.
  [[nodiscard]] std::uint64_t changes() const;
  /// Returns a number that grows whenever a BGP route changes.
  [[nodiscard]] std::uint64_t bgp_changes() const;

 private:
  struct Parts;
  explicit Rib(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace bobsled
