#include "bobsled/dataplane/ports/port_map.hpp"

#include <rte_eal.h>

#include <algorithm>

#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/dataplane/devices/pci_diagnosis.hpp"
#include "bobsled/dataplane/ports/check_config.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/ports/eal.hpp"
#include "bobsled/dataplane/ports/port_device.hpp"
#include "bobsled/net/address_space.hpp"

namespace bobsled::detail {
namespace {

/// A NIC that is set up wrongly can keep the EAL from starting, with a message that does not say so.
Error explain_failed_eal(const std::vector<PortConfig>& ports, const Error& error) {
  for (const PortConfig& port : ports) {
    const auto* pci = std::get_if<PciDevice>(&port.device);
    if (pci == nullptr) continue;
    if (auto usable = check_pci_device(device_name_in(pci->address)); !usable)
      return {error.message + "; " + fail_at(port, usable.error()).value().message};
  }
  return error;
}

Result<std::vector<unsigned>> start_lcores(const DataplaneConfig& config,
                                           const std::vector<CaptureFiles>& captures) {
  return choose_cores(config).and_then([&](const std::vector<unsigned>& cores) {
    const std::size_t workers = eal_arguments_name_cores(config) ? allowed_cpus().size() : cores.size() - 1;
    const std::size_t bytes = Pools(config.ports, workers).bytes_needed(captures);
    return start_eal(eal_arguments(config, {cores, bytes, free_huge_bytes(), address_space_limit()}));
  });
}

/// Returns how many NICs a reload may add. Their buffers take at most half of the huge pages that the ports
/// leave free.
std::size_t count_spare_nics(const PortConfigs& ports, const std::vector<CaptureFiles>& captures,
                             std::size_t workers) {
  constexpr std::size_t most_spare = 8;
  if (rte_eal_has_pci() == 0 || rte_eal_has_hugepages() == 0) return 0;
  const std::size_t needed = Pools(ports, workers).bytes_needed(captures);
  const std::size_t for_each = Pools(ports, workers, 1).bytes_needed(captures) - needed;
  const std::size_t free = free_huge_bytes();
  return std::min(most_spare, (free - std::min(free, needed)) / 2 / for_each);
}

Result<> make_common_pools(const PortConfigs& ports, std::size_t spare_nics, PortMap& port_map) {
  port_map.pools = std::make_shared<Pools>(ports, port_map.workers.size(), spare_nics);
  port_map.most_nics = count_nics(ports) + spare_nics;
  for (WorkerPlan& worker : port_map.workers) {
    const auto pool = port_map.pools->common(node_of(worker));
    // The user's EAL arguments may allow less memory than is free.
    if (!pool) return spare_nics != 0 ? make_common_pools(ports, 0, port_map) : fail(pool.error());
    worker.pool = *pool;
  }
  return {};
}

}  // namespace

Result<PortMap> PortMap::open(const DataplaneConfig& config) {
  const auto captures =
      check_dataplane_config(config).and_then([&] { return inspect_captures(config.ports); });
  if (!captures) return fail(captures.error());
  const auto lcores = start_lcores(config, *captures);
  if (!lcores) return fail(explain_failed_eal(config.ports, lcores.error()));

  PortMap port_map;
  for (const unsigned lcore : *lcores) port_map.workers.push_back({lcore});
  const auto opened =
      make_common_pools(config.ports, count_spare_nics(config.ports, *captures, lcores->size()), port_map)
          .and_then([&] { return port_map.open_devices(config.ports, true); });
  if (!opened) return fail(opened.error());
  port_map.offer(config.ports);
  port_map.commit(config);
  port_map.has_started = true;
  return port_map;
}

void PortMap::tend(bool is_settled, DeviceKeeper::Clock::time_point now, const DeviceKeeper::Report& report) {
  bool has_changed = false;
  for (std::size_t id = 0; id < devices.size(); ++id) {
    if (!devices[id]) continue;
    const PortConfig& port = devices[id]->device().request().port;
    const auto report_port = [&](const std::string& text) { report("port " + port.name + ": " + text); };
    if (!devices[id]->tend(is_settled, now, report_port)) continue;
    has_changed = true;
    if (!devices[id]->is_serving()) {
      withdraw_queues(id, workers);
      continue;
    }
    assign_queues(id, *devices[id], is_held(id), workers);
    // A new NIC has another MAC, and so may a virtual function after a reset.
    describe_port(id, configs[id].is_absent() ? port : configs[id]);
    for (std::size_t other = 0; other < configs.size(); ++other) {
      if (other != id && l2_ports[other].parent == id && !configs[other].is_absent())
        describe_port(other, configs[other]);
    }
  }
  if (has_changed) plan_bonds();
  for (std::size_t id = 0; id < devices.size(); ++id) {
    if (Bond* bond = bond_at(id)) tend_bond(id, *bond, report);
  }
}

/// A sub-interface must follow its parent. A port whose device is away keeps what was last known of it.
void PortMap::describe_port(PortId id, const PortConfig& port) {
  if (const auto* vlan = std::get_if<VlanDevice>(&port.device)) {
    PortInfo& info = ports[id] = ports[vlan->parent];
    info.mac = port.mac.value_or(info.mac);
    info.mtu = port.mtu.value_or(info.mtu);
  } else if (devices[id] && devices[id]->is_serving()) {
    if (Bond* bond = bond_at(id)) {
      find_members(id, *bond);
      bond->learn_traits();
    }
    const Device::Traits& traits = devices[id]->device().traits();
    ports[id] = {port.mac.value_or(traits.mac), traits.mtu, traits.driver,
                 static_cast<unsigned>(traits.rx.size()), static_cast<unsigned>(traits.tx.size())};
  }
}

void PortMap::describe(const PortConfigs& coming) {
  const auto config_of = [&](std::size_t id) -> const PortConfig& {
    return configs[id].is_absent() && id < coming.size() ? coming[id] : configs[id];
  };
  auto view = std::make_shared<PortView>();
  L2Ports& all = view->l2_ports;
  for (std::size_t id = 0; id < configs.size(); ++id) {
    const PortConfig& port = config_of(id);
    if (has_device(port)) describe_port(id, port);
    const bool any_mac = devices[id] && devices[id]->device().traits().point_to_point;
    all.push_back(
        {static_cast<PortId>(id), 0, any_mac, port.has_host, std::holds_alternative<XdpDevice>(port.device)});
    view->reverse_paths.push_back(port.reverse_path);
    view->present += port.is_absent() ? 0 : 1;
  }
  for (std::size_t id = 0; id < configs.size(); ++id) {
    const auto* vlan = std::get_if<VlanDevice>(&config_of(id).device);
    if (vlan == nullptr) continue;
    L2Port& parent = all[vlan->parent];
    all[id] = {vlan->parent, vlan->id, parent.any_mac, all[id].has_host};
    describe_port(id, config_of(id));
    if (is_held(id)) continue;
    parent.sub_interfaces.resize(max_vlan_id + 1, no_port);
    parent.sub_interfaces[vlan->id] = id;
  }
  if (std::ranges::count(view->reverse_paths, ReversePath::off) == std::ssize(all))
    view->reverse_paths.clear();
  l2_ports = all;
  for (WorkerPlan& worker : workers) worker.ports = view;
  plan_bonds();
}

DeviceLosses PortMap::losses(PortId id) const {
  DeviceLosses all = earlier_losses[id];
  if (devices[id]) all = all + devices[id]->losses();
  for (const auto& [port, keeper] : leaving) {
    if (port == id) all = all + keeper->losses();
  }
  return all;
}

std::pair<std::size_t, std::size_t> PortMap::count_buffers() const {
  std::size_t all = pools->size() + retired_pools.in_use();
  std::size_t in_use = pools->in_use() + retired_pools.in_use();
  const auto add = [&](const Keeper& keeper) {
    if (!keeper || keeper->pools() == pools) return;
    all += keeper->pools()->size();
    in_use += keeper->pools()->in_use();
  };
  std::ranges::for_each(devices, add);
  for (const auto& [id, keeper] : leaving) add(keeper);
  return {all, in_use};
}

}  // namespace bobsled::detail
