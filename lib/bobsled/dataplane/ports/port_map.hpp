// The open ports, and which worker serves each of their queues.
//
// `PortMap::open` does all the set-up that DPDK needs, in order. It checks the configuration
// (check_config.hpp), chooses the CPUs (cores.hpp), works out the EAL's arguments and starts it (eal.hpp),
// makes the buffer pools (devices/pools.hpp), and opens each device (devices/device.hpp).
//
// A start and a reload come to their ports by the same steps (port_changes.cpp), which ../dataplane.hpp
// describes. Each step compares the ports that are wanted with the devices that are there. So it can be taken
// twice, and the same steps towards the old ports undo a change that has got half way.
#pragma once

#include <list>
#include <set>

#include "bobsled/dataplane/devices/bond_device.hpp"
#include "bobsled/dataplane/devices/retired_pools.hpp"
#include "bobsled/dataplane/ports/worker_plan.hpp"

namespace bobsled::detail {

struct PortMap {
  using Keeper = std::unique_ptr<DeviceKeeper>;

  /// Starts the EAL, and opens every port.
  static Result<PortMap> open(const DataplaneConfig& config);

  /// Tends each device, and changes the plans to match. `is_settled` says that every worker follows
  /// the plans as they are here.
  void tend(bool is_settled, DeviceKeeper::Clock::time_point now, const DeviceKeeper::Report& report);

  // `Dataplane` passes its calls of the same names on to these.
  [[nodiscard]] Result<> check_change(const PortConfigs& next) const;
  [[nodiscard]] bool keeps_device(PortId id, const PortConfigs& next) const;
  Result<> open_devices(const PortConfigs& next, bool must_open);
  void vacate(const PortConfigs& next);
  void offer(const PortConfigs& next);
  void hold(const PortConfigs& next);
  void commit(const DataplaneConfig& next);

  /// Closes the devices that have left the plans. Every worker must follow the plans as they are here.
  void close_leaving();

  /// Returns the keeper of the port's device or its parent's, if there is one.
  [[nodiscard]] DeviceKeeper* keeper_under(PortId id) const { return devices[l2_ports[id].parent].get(); }
  /// Returns the losses of all the devices that the port has had.
  [[nodiscard]] DeviceLosses losses(PortId id) const;
  /// Returns what the port has carried as a member of a bond, of which the workers' own counters know
  /// nothing.
  [[nodiscard]] PortCounters member_traffic(PortId id) const;
  /// Returns the number of buffers, and of those in use.
  [[nodiscard]] std::pair<std::size_t, std::size_t> count_buffers() const;

  /// The pools of the start come first, so that they outlast the devices.
  std::shared_ptr<Pools> pools;
  RetiredPools retired_pools;
  /// The most NICs that the pools have room for.
  std::size_t most_nics = 0;
  bool has_started = false;

  /// Each port that has ever been a member of a bond has counters here, one set for each worker.
  std::map<PortId, std::vector<MemberCounters>> member_counters;

  /// These are indexed by `PortId`. A sub-interface and an absent port have no device.
  PortConfigs configs;
  std::vector<Keeper> devices;
  std::vector<PortInfo> ports;
  std::vector<DeviceLosses> earlier_losses;
  L2Ports l2_ports;
  WorkerPlans workers;

  /// The devices that a change has opened, and that are in no plan yet.
  std::map<PortId, Keeper> staged;
  /// The devices that workers may still use, with their ports, and the closed ones that still hold buffers.
  std::list<std::pair<PortId, Keeper>> leaving;
  /// The ports that are not absent, and yet receive nothing until the commit.
  std::set<PortId> held;

 private:
  [[nodiscard]] bool is_held(PortId id) const { return configs[id].is_absent() || held.contains(id); }
  /// Whether the port would go, or would get other frames than it does now.
  [[nodiscard]] bool changes_role(PortId id, const PortConfigs& next) const;
  void grow(std::size_t size);
  [[nodiscard]] bool serves(const Keeper& keeper, PortId id, const PortConfigs& next) const;
  [[nodiscard]] bool needs_opening(PortId id, const PortConfigs& next) const;
  [[nodiscard]] bool is_blocked(const Device::Request& request) const;
  [[nodiscard]] std::shared_ptr<Pools> pools_for(const Device::Request& request,
                                                 const PortConfigs& next) const;
  Result<> open_device(PortId id, const PortConfigs& next, bool must_open);
  [[nodiscard]] Result<> check_sub_interfaces(const PortConfigs& next) const;
  void dismiss(PortId id);
  void discard(Keeper keeper);
  bool release(const DeviceKeeper& keeper);
  void install(PortId id);
  /// Works out `ports`, `l2_ports` and the workers' view. The ports of `coming` that are absent now can send.
  void describe(const PortConfigs& coming);
  void describe_port(PortId id, const PortConfig& port);

  // These are in bond_plans.cpp.
  /// Returns the port's device if that is a bond and is open.
  [[nodiscard]] Bond* bond_at(PortId id) const;
  /// Brings the plans up to date with the members that each bond has now.
  void plan_bonds();
  void find_members(PortId id, Bond& bond);
  void plan_bond_receivers(PortId id, const Bond& bond);
  void plan_bond_senders(PortId id, const Bond& bond);
  /// Tells the bond of its members' links, and the members of the bond's MACs.
  void tend_bond(PortId id, Bond& bond, const DeviceKeeper::Report& report);
};

}  // namespace bobsled::detail
