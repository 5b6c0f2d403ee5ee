// One of the kernel's routing tables, with the nexthop objects, turned into routes of the RIB.
//
// The local table's routes get `Origin::local`. Of the main table's, the connected routes and those that lead
// to the host are called own routes here. They are always mirrored, and get `Origin::connected` while the
// kernel has no better route for their prefix. All others get `Origin::kernel`.
#pragma once

#include <absl/container/btree_map.h>

#include "bobsled/control/linux/kernel_sync.hpp"
#include "bobsled/control/linux/route_choice.hpp"

namespace bobsled::kernel {

class RouteSync final : public KernelSync {
 public:
  struct Observers {
    /// Asks for a new dump, after a change that the kernel has made without notice.
    std::function<void()> resync = [] {};
    /// Asks for one after a delay, since the kernel may make such a change.
    std::function<void(std::chrono::milliseconds)> recheck = [](auto) {};
    /// Is called after a batch of changes that own routes were among.
    std::function<void()> own_changed = [] {};
  };

  RouteSync(Rib& rib, RouteTable table, Observers observers, Warn warn)
      : rib_(rib), table_(table), observers_(std::move(observers)), warn_(std::move(warn)) {}

  void take(const Message& message, Pass pass) override;
  bool sweep(Pass pass) override;
  void settle() override;
  [[nodiscard]] bool is_congested() const override { return rib_.is_congested(); }

  /// From the next dump on, all routes are mirrored, or else only the own ones.
  void follow_all(bool all = true);

  void set_interfaces(const Interfaces& interfaces);

  /// Leaves out the routes within these prefixes, which a table that the kernel asks first has taken.
  void hide(const std::vector<IpRange>& prefixes);

  /// Returns the prefixes of the own routes that are in the RIB, in order.
  [[nodiscard]] std::vector<IpRange> own_prefixes(bool to_host_only) const;
  /// Returns the prefixes of each port's connected routes, in force or not.
  [[nodiscard]] std::map<PortId, std::vector<IpRange>> subnets() const;

  /// Counts the changes that the RIB would not take. Each resync tries them again.
  [[nodiscard]] std::uint64_t refused() const { return refused_; }

 private:
  /// Few lists are distinct, so routes share them. If a list is one nexthop object, its routes share a hop in
  /// the RIB too, and a change of the object moves that hop.
  struct Users {
    SharedHopKey key;
    std::size_t routes = 0;
    /// How many of the routes are in the RIB with the shared hop.
    std::size_t bound = 0;
  };
  using Shared = std::map<RouteList, Users>;

  /// The routes of a prefix sort together, by metric.
  struct Identity {
    Family family;
    std::uint8_t length;
    std::uint32_t metric;
    std::array<std::uint64_t, 2> address;

    static Identity of(const InterfaceAddress& prefix, std::uint32_t metric);
    /// Returns the identity that sorts before all routes of the prefix and within it.
    static Identity before(const IpRange& prefix);
    [[nodiscard]] IpRange destination() const;
    [[nodiscard]] auto prefix() const { return std::tie(family, address, length); }
    friend bool operator==(const Identity&, const Identity&) = default;
    friend bool operator<(const Identity& a, const Identity& b) {
      return std::tie(a.family, a.address, a.length, a.metric) <
             std::tie(b.family, b.address, b.length, b.metric);
    }
  };
  struct Entry {
    Shared::iterator list;
    Pass seen;
    /// The RIB may not have what the list comes to, so the next dump installs it again.
    bool is_due = false;
    /// The route is the subnet of an interface that is no port, and gives way to a port's.
    bool is_foreign = false;
    /// The route is in the RIB with its list's shared hop.
    bool is_bound = false;
    /// The origin under which the route is in the RIB, if it is.
    std::optional<Origin> installed;
  };
  using Routes = absl::btree_map<Identity, Entry>;
  /// A list that a dump has begun to give. A part of it would make the wrong route, so it waits here.
  struct Dumped {
    Identity identity;
    Pass pass;
    DumpedList list;
  };

  [[nodiscard]] RouteChooser chooser() const { return {rib_.fib(), interfaces_, objects_}; }
  [[nodiscard]] bool is_wanted(const Route& route);
  void take_route(const Route& route, const Message& message, Pass pass);
  void end_dumped();
  void set_list(const Identity& identity, RouteList list, Pass pass);
  void take_nexthop(const Nexthop& nexthop, bool gone, Pass pass);
  void strike_out(std::uint32_t object);
  Routes::iterator forget(Routes::iterator route);
  void unshare(Shared::iterator list);
  static void bind(Entry& entry, bool is_bound);
  std::vector<Routes::iterator> default_routes();
  bool move_hop(const RouteList& list, const Users& users);

  [[nodiscard]] bool is_hidden(const IpRange& destination) const;
  [[nodiscard]] bool is_beaten(Routes::const_iterator route, bool is_subnet) const;
  void install(Routes::iterator route);
  void place(Routes::iterator route, std::optional<KernelRoute> mirrored);
  void report_own_changes();
  void install_within(const IpRange& prefix, bool nested_too);
  void install_where(const std::function<bool(const Target&)>& is_affected);

  Rib& rib_;
  RouteTable table_;
  Observers observers_;
  Warn warn_;
  bool own_only_ = table_ == RouteTable::main;
  Interfaces interfaces_;
  /// These are in order, and do not overlap.
  std::vector<IpRange> hidden_;

  Shared shared_;
  SharedHopKey last_key_ = 0;
  Routes routes_;
  /// The routes whose list has an own route. All of the local table's count as such.
  std::set<Identity> own_;
  bool own_changed_ = false;
  NexthopObjects objects_;
  /// These nexthop objects have changed. `settle` moves their routes to the new paths.
  std::vector<std::uint32_t> changed_objects_;
  std::optional<Dumped> dumped_;
  /// The last pass that met a route with a lifetime.
  std::optional<Pass> last_mortal_;
  Identity sweep_from_{};
  std::uint64_t refused_ = 0;
  std::string last_refusal_;
  bool has_met_selective_ = false;
  bool has_met_last_resort_ = false;
};

}  // namespace bobsled::kernel
