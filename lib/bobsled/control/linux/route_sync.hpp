// The kernel's main table and nexthop objects, turned into routes of `Origin::kernel`.
#pragma once

#include <absl/container/btree_map.h>

#include <map>

#include "bobsled/control/linux/kernel_sync.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::kernel {

class RouteSync final : public KernelSync {
 public:
  /// `ports` names the interfaces that are ports. `resync` asks for a new dump.
  RouteSync(Rib& rib, std::map<IfIndex, std::string> ports, std::function<void()> resync, Warn warn)
      : rib_(rib), ports_(std::move(ports)), resync_(std::move(resync)), warn_(std::move(warn)) {}

  void take(const Message& message, Pass pass) override;
  bool sweep(Pass pass) override;
  void settle() override;
  [[nodiscard]] bool is_congested() const override { return rib_.is_congested(); }

  /// Tells it that a port's interface has been made again. The next dump corrects the routes through that.
  void move_port(const std::string& port, IfIndex to);

  /// Counts the changes that the RIB would not take. Each resync tries them again.
  [[nodiscard]] std::uint64_t refused() const { return refused_; }

 private:
  /// The routes of one prefix and metric, in the kernel's order. In IPv6 each path is a route.
  using Targets = std::vector<Target>;
  /// Few lists of targets are distinct, so routes share them. The value counts the routes that share a list.
  using Shared = std::map<Targets, std::size_t>;

  struct Identity {
    std::array<std::uint64_t, 2> address;
    std::uint32_t metric;
    std::uint8_t length;
    Family family;

    [[nodiscard]] IpRange destination() const;
    friend auto operator<=>(const Identity&, const Identity&) = default;
  };
  struct Entry {
    Shared::iterator targets;
    Pass seen;
    bool refused;
  };
  using Routes = absl::btree_map<Identity, Entry>;

  struct Object {
    Nexthop nexthop;
    Pass seen;
  };

  void take_route(const Route& route, bool gone, Pass pass);
  void take_nexthop(const Nexthop& nexthop, bool gone, Pass pass);
  Routes::iterator forget(Routes::iterator route);
  void unshare(Shared::iterator targets);

  [[nodiscard]] Target expand(const Target& target) const;
  [[nodiscard]] std::optional<Action> action_of(const Identity& identity, const Targets& targets) const;
  bool install(const Identity& identity, const Targets& targets);

  Rib& rib_;
  std::map<IfIndex, std::string> ports_;
  std::function<void()> resync_;
  Warn warn_;

  Shared shared_;
  Routes routes_;
  std::map<std::uint32_t, Object> objects_;
  /// These nexthop objects have changed. `settle` moves their routes to the new paths.
  std::vector<std::uint32_t> changed_objects_;
  Identity sweep_from_{};
  std::uint64_t refused_ = 0;
  std::string last_refusal_;
};

}  // namespace bobsled::kernel
