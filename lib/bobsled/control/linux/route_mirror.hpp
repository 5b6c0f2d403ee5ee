// The kernel's local and main tables together, each followed through a feed of its own. So a flood of routes
// in the main table delays neither a neighbour nor an address that the router takes over.
#pragma once

#include "bobsled/control/linux/netlink_feed.hpp"
#include "bobsled/control/linux/route_sync.hpp"

namespace bobsled::kernel {

class RouteMirror {
 public:
  struct Observers {
    /// The ports' connected routes may have changed.
    std::function<void(std::map<PortId, std::vector<IpRange>>)> subnets;
    std::function<void()> own_routes_changed;
  };

  RouteMirror(EventLoop& loop, Rib& rib, Observers observers, const Warn& warn);

  /// Returns once the RIB has the local table and the main table's own routes.
  Result<> start();
  /// Returns once the RIB has the rest of the main table.
  Result<> follow_all();
  /// Starts or stops following the rest of the main table, and returns at once.
  void follow_all_soon(bool all);

  void set_interfaces(const Interfaces& interfaces);

  /// In IPv6, a route of the local table beats every longer prefix of the main table. IPv4 keeps both tables
  /// in one trie, where the longest prefix wins, until the first change to its rules.
  void part_ipv4_tables();

  void resync_soon();

  /// Returns the prefixes of the routes that may lead to the host.
  [[nodiscard]] std::vector<IpRange> host_prefixes() const;

  [[nodiscard]] std::uint64_t resyncs() const { return main_feed_.resyncs(); }
  [[nodiscard]] std::uint64_t overflows() const { return local_feed_.overflows() + main_feed_.overflows(); }
  [[nodiscard]] std::uint64_t refused() const { return local_.refused() + main_.refused(); }

 private:
  RouteSync::Observers observers_of(NetlinkFeed RouteMirror::* feed, std::function<void()> own_changed);
  void hide_main_routes();

  Observers observers_;
  bool are_ipv4_tables_apart_ = false;
  RouteSync local_;
  RouteSync main_;
  NetlinkFeed local_feed_;
  NetlinkFeed main_feed_;
};

}  // namespace bobsled::kernel
