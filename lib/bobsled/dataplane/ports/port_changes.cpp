// The steps by which a `PortMap` goes from one set of ports to another.
#include <fmt/core.h>
#include <rte_eal.h>

#include <algorithm>

#include "bobsled/dataplane/ports/port_device.hpp"
#include "bobsled/dataplane/ports/port_map.hpp"

namespace bobsled::detail {

void PortMap::grow(std::size_t size) {
  size = std::max(size, configs.size());
  devices.resize(size);
  ports.resize(size);
  earlier_losses.resize(size);
  while (l2_ports.size() < size) l2_ports.push_back({static_cast<PortId>(l2_ports.size())});
  for (WorkerPlan& worker : workers) worker.tx_queues.resize(size);
  configs.resize(size, {.device = NoDevice{}});
}

Result<> PortMap::check_change(const PortConfigs& next) const {
  const std::size_t nics = count_nics(next);
  if (nics <= most_nics) return {};
  if (rte_eal_has_pci() == 0)
    return fail("the first pci port needs a restart, since DPDK was started without the PCI bus");
  return fail(fmt::format("{} pci ports need a restart, since the packet buffers were sized for at most {}",
                          nics, most_nics));
}

bool PortMap::serves(const Keeper& keeper, PortId id, const PortConfigs& next) const {
  return keeper && id < next.size() && has_device(next[id]) &&
         keeper->device().can_serve(request_for(next, id, workers.size()));
}

bool PortMap::keeps_device(PortId id, const PortConfigs& next) const {
  return id < devices.size() && serves(devices[id], id, next);
}

bool PortMap::needs_opening(PortId id, const PortConfigs& next) const {
  const auto found = staged.find(id);
  return has_device(next[id]) && !keeps_device(id, next) &&
         (found == staged.end() || !serves(found->second, id, next));
}

bool PortMap::is_blocked(const Device::Request& request) const {
  const auto blocks = [&](const Keeper& keeper) {
    return keeper && exclude_each_other(keeper->device().request(), request);
  };
  return std::ranges::any_of(devices, blocks) || std::ranges::any_of(leaving, [&](const auto& each) {
           return !each.second->is_closed() && blocks(each.second);
         });
}

/// A port that comes in another's place takes over its share of the start's pools.
std::shared_ptr<Pools> PortMap::pools_for(const Device::Request& request, const PortConfigs& next) const {
  std::vector<const PortConfig*> users{&request.port};
  const auto add = [&](const Keeper& keeper) {
    if (keeper && keeper->pools() == pools) users.push_back(&keeper->device().request().port);
  };
  std::ranges::for_each(devices, add);
  for (const auto& [id, keeper] : staged) add(keeper);
  for (const auto& [id, keeper] : leaving) add(keeper);
  if (!has_started || (!request.files.loop && pools->have_room_for(users))) return pools;
  const std::size_t more_nics = most_nics - std::min(most_nics, count_nics(next));
  return std::make_shared<Pools>(Pools::for_late_port(request.port, next, workers.size(), more_nics));
}

Result<> PortMap::open_device(PortId id, const PortConfigs& next, bool must_open) {
  Device::Request request = request_for(next, id, workers.size());
  if (has_started && is_blocked(request)) return {};
  auto files = inspect_capture_inputs(request.port);
  if (!files) return must_open ? fail(files.error()) : Result<>();
  request.files = std::move(*files);
  auto keeper = std::make_unique<DeviceKeeper>(make_device(request), pools_for(request, next));
  if (auto opened = keeper->open(); !opened && must_open) {
    discard(std::move(keeper));
    return fail_at(request.port, opened.error());
  }
  staged[id] = std::move(keeper);
  return {};
}

Result<> PortMap::open_devices(const PortConfigs& next, bool must_open) {
  grow(next.size());
  for (auto each = staged.begin(); each != staged.end();) {
    if (serves(each->second, each->first, next) && !keeps_device(each->first, next)) {
      ++each;
    } else {
      discard(std::move(each->second));
      each = staged.erase(each);
    }
  }
  for (std::size_t id = 0; id < next.size(); ++id) {
    if (needs_opening(id, next)) {
      if (auto opened = open_device(id, next, must_open); !opened) return opened;
    } else if (keeps_device(id, next) && devices[id]->is_serving()) {
      const auto made = devices[id]->device().make_room(request_for(next, id, workers.size()));
      if (!made && must_open) return fail_at(next[id], made.error());
    }
  }
  return must_open ? check_sub_interfaces(next) : Result<>();
}

Result<> PortMap::check_sub_interfaces(const PortConfigs& next) const {
  for (const PortConfig& port : next) {
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    if (vlan == nullptr || !port.mtu) continue;
    const auto fresh = staged.find(vlan->parent);
    if (fresh == staged.end() && !keeps_device(vlan->parent, next)) continue;
    const Device::Traits& parent =
        (fresh != staged.end() ? fresh->second : devices[vlan->parent])->device().traits();
    if (*port.mtu > next[vlan->parent].mtu.value_or(parent.usual_mtu) && !parent.point_to_point)
      return fail_at(port, {"its MTU is above its parent's"});
  }
  return {};
}

void PortMap::vacate(const PortConfigs& next) {
  for (std::size_t id = 0; id < next.size(); ++id) {
    if (!needs_opening(id, next)) continue;
    const Device::Request request = request_for(next, id, workers.size());
    for (std::size_t other = 0; other < devices.size(); ++other) {
      if (devices[other] && exclude_each_other(devices[other]->device().request(), request)) dismiss(other);
    }
  }
  plan_bonds();
}

void PortMap::dismiss(PortId id) {
  leaving.emplace_back(id, std::move(devices[id]));
  withdraw_queues(id, workers);
}

/// The keeper is of a device that no worker has or had.
void PortMap::discard(Keeper keeper) {
  keeper->close();
  if (!release(*keeper)) leaving.emplace_back(no_port, std::move(keeper));
}

/// Retires the pools of a closed device, and returns whether its keeper may then be destroyed. The device
/// gives its last buffers back as it is destroyed, which is before any pool is freed.
bool PortMap::release(const DeviceKeeper& keeper) {
  const Device& device = keeper.device();
  if (!device.is_released()) return false;
  if (keeper.pools() != pools) {
    retired_pools.add(keeper.pools()->release_all());
  } else if (device.request().files.loop) {
    retired_pools.add(pools->release_loop(device.traits().pool));
  }
  return true;
}

void PortMap::install(PortId id) {
  devices[id] = std::move(staged.extract(id).mapped());
  if (!devices[id]->is_serving()) return;
  devices[id]->device().begin(has_started);
  assign_queues(id, *devices[id], is_held(id), workers);
}

bool PortMap::changes_role(PortId id, const PortConfigs& next) const {
  if (configs[id].is_absent()) return false;
  if (id >= next.size() || next[id].is_absent()) return true;
  if (has_device(configs[id]) && bond_of(id, configs) != bond_of(id, next)) return true;
  return !have_same_device(configs[id], next[id]);
}

void PortMap::offer(const PortConfigs& next) {
  for (std::size_t id = 0; id < next.size(); ++id) {
    if (devices[id] || !staged.contains(id)) continue;
    if (changes_role(id, next)) held.insert(id);
    install(id);
  }
  describe(next);
}

void PortMap::hold(const PortConfigs& next) {
  for (std::size_t id = 0; id < configs.size(); ++id) {
    if (changes_role(id, next)) held.insert(id);
  }
  for (WorkerPlan& worker : workers) {
    for (RxQueue& queue : worker.rx_queues)
      queue.is_held |= held.contains(queue.port) || held.contains(queue.member);
  }
  describe(next);
}

void PortMap::commit(const DataplaneConfig& next) {
  grow(next.ports.size());
  PortConfigs wanted = next.ports;
  wanted.resize(configs.size(), {.device = NoDevice{}});
  configs = std::move(wanted);
  held.clear();
  for (std::size_t id = 0; id < configs.size(); ++id) {
    if (keeps_device(id, configs)) {
      devices[id]->device().serve(request_for(configs, id, workers.size()));
    } else if (devices[id]) {
      dismiss(id);
    }
    if (!devices[id] && staged.contains(id)) install(id);
  }
  describe({});
  for (WorkerPlan& worker : workers) {
    for (RxQueue& queue : worker.rx_queues) queue.is_held = false;
    worker.poll = next.poll;
    worker.icmp_rate = next.icmp_rate;
  }
}

void PortMap::close_leaving() {
  for (auto each = leaving.begin(); each != leaving.end();) {
    auto& [id, keeper] = *each;
    keeper->close();
    if (const PortId port = std::exchange(id, no_port); port != no_port)
      earlier_losses[port] = earlier_losses[port] + keeper->losses();
    each = release(*keeper) ? leaving.erase(each) : std::next(each);
  }
}

}  // namespace bobsled::detail
