// Routes, next hops, neighbours and ports: turns a change into writes to the `Fib`.
//
// One thread makes every call, while workers read `fib()`. It needs no EAL.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bobsled/formats/change.hpp"
#include "bobsled/rib/fib.hpp"
#include "bobsled/rib/filter.hpp"
#include "bobsled/rib/origin.hpp"

namespace bobsled {

struct RibOptions {
  std::string ipv4_engine = "lmpbob";
  std::string ipv6_engine = "lmpbob";
  TableOptions table;
  /// For programs that forward nothing: any gateway and any `dev` is taken, and neighbours and rules are
  /// ignored.
  bool offline = false;
  /// Asked before each route is stored, which is refused as out of memory if it says no.
  bool (*may_grow)() = [] { return true; };
};

enum class Outcome : std::uint8_t { added, replaced, withdrawn, absent };
std::string_view to_string(Outcome outcome);

struct Applied {
  Outcome outcome;
  /// A gateway of the route that is on no port's subnet. The route is kept all the same.
  std::optional<IpAddress> off_link;
};

/// A route as the RIB holds it. A metric of 0 and a default rank are left out.
struct HeldRoute {
  Route route;
  Origin origin = Origin::fed;
};

struct HeldNeighbour {
  Neighbour neighbour;
  Origin origin = Origin::fed;
};

/// It keeps the rule's counters too, and must not outlive the RIB.
struct HeldRule {
  std::shared_ptr<const FilterRule> rule;
  RuleId id = 0;
};

namespace detail {
struct RuleSet;
}

/// One client's rules since its `rule begin`. It must not outlive the RIB.
struct RuleDraft {
  bool is_open = false;
  /// The client sets it when one of its commands is refused, and `rule commit` then fails.
  bool is_spoiled = false;
  std::shared_ptr<detail::RuleSet> set;
};

/// A place in the order of routes. It stays valid while the table changes: a walk meets each route that is
/// there throughout exactly once.
struct RouteCursor {
  IpRange filter = IpRange::of(Range<Ipv4>{0, max_key<Ipv4>});
  std::uint32_t metric = 0;
  Origin origin = Origin::local;
  bool done = false;
};

/// The withdrawal, a slice at a time, of one origin's routes that were last announced before a generation.
struct Sweep {
  Origin origin = Origin::fed;
  Generation before = 0;
  /// Only routes whose one next hop is this gateway.
  std::optional<IpAddress> via;
  RouteCursor cursor;
  std::size_t withdrawn = 0;
};

struct RibStats {
  /// Fed and kernel routes, by `Family`.
  std::array<std::size_t, 2> routes{};
  std::size_t next_hops = 0;
  std::size_t neighbours = 0;
  std::size_t rules = 0;
  /// Changes so far, by `Outcome`.
  std::array<std::uint64_t, 4> updates{};
  std::uint64_t refused = 0;
  /// Of both lookup tables and the filter's classifiers.
  MemoryUse tables;
  /// The routes' own records.
  std::size_t store_bytes = 0;
};

class Rib {
 public:
  static Result<std::unique_ptr<Rib>> create(const RibOptions& options = {});

  /// The readers must have stopped.
  ~Rib();

  [[nodiscard]] const Fib& fib() const;
  [[nodiscard]] const Filter& filter() const;

  /// A refused change changes nothing. `route add` takes the place of a route that was last announced before
  /// `stale_before`, and with any such generation `neigh add` and `rule add` do as `replace`.
  Result<Applied> apply(const Change& change, Origin origin = Origin::fed, Generation stale_before = 0,
                        RuleDraft* draft = nullptr);

  /// A port's addresses give local routes, and while it is up connected ones.
  Result<PortId> add_port(PortState state);
  Result<> set_port(PortId port, PortState state);
  /// By name or else by number.
  [[nodiscard]] Result<PortId> find_port(std::string_view name) const;

  /// The router's addresses that are on no port. They lead to a hop of kind `local` on `no_port`.
  Result<> set_host_addresses(const std::vector<IpAddress>& addresses);

  /// The route that forwards this address, which may be a port's own.
  [[nodiscard]] std::optional<HeldRoute> match(const IpAddress& address) const;

  /// What a value from `fib().table()` stands for.
  [[nodiscard]] const Action& action(HopId id) const;

  /// Visits the next `limit` fed and kernel routes at most: IPv4 first, by address, length and metric.
  void walk(RouteCursor& cursor, std::size_t limit, const std::function<void(const HeldRoute&)>& visit) const;

  /// The next `limit` neighbours at most, by address. `after` starts empty. Returns whether more may follow.
  bool walk_neighbours(std::optional<OnLink>& after, std::size_t limit,
                       const std::function<void(const HeldNeighbour&)>& visit) const;

  /// The rules in force by number, or one of them.
  [[nodiscard]] std::vector<HeldRule> rules(std::optional<std::uint32_t> number = {}) const;
  /// The sum of what is counted in the tallies, of which each worker gets its own.
  [[nodiscard]] RuleCounts rule_counts(const HeldRule& held) const;
  RuleTallies& add_rule_tallies();

  /// Mark and sweep: start a generation, announce what is to stay, then sweep what is older.
  Generation start_generation();
  /// Looks at the next `limit` routes. Call it until `sweep.cursor.done`.
  Result<> sweep(Sweep& sweep, std::size_t limit);

  /// The gateways that routes name, on the ports that are up. One whose MAC is unknown is left out of ECMP
  /// groups, so no packet will ask for it.
  [[nodiscard]] std::vector<OnLink> gateways() const;

  /// The known neighbours that any worker has marked since the last call.
  [[nodiscard]] std::vector<OnLink> take_used_neighbours(std::span<UseMarks* const> workers) const;

  /// Tells `observer` of each change to a fed or kernel route or neighbour, or to the rules. It must not call
  /// the RIB.
  void observe(std::function<void(const Change&)> observer);

  /// Frees what the readers have passed. Call it often, also while nothing changes.
  void reclaim();

  /// Whether so much waits for a stalled reader that changes should pause until `reclaim` has helped.
  [[nodiscard]] bool is_congested() const;

  [[nodiscard]] RibStats stats() const;

 private:
  struct Parts;
  explicit Rib(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace bobsled
