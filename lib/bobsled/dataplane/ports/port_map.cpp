#include "bobsled/dataplane/ports/port_map.hpp"

#include <rte_lcore.h>

#include <algorithm>

#include "bobsled/dataplane/ports/check_config.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/ports/eal.hpp"
#include "bobsled/net/address_space.hpp"

namespace bobsled::detail {
namespace {

constexpr std::uint16_t default_mtu = 1500;

int node_of(const WorkerPlan& worker) { return static_cast<int>(rte_lcore_to_socket_id(worker.lcore)); }

bool needs_promiscuous(const std::vector<PortConfig>& ports, PortId id) {
  const auto needs_other_macs = [](const PortConfig& port) { return port.mac || port.has_host; };
  return needs_other_macs(ports[id]) || std::ranges::any_of(ports, [&](const PortConfig& port) {
           const auto* vlan = std::get_if<VlanDevice>(&port.device);
           return vlan != nullptr && vlan->parent == id && needs_other_macs(port);
         });
}

/// Each receive queue goes to the worker that has the fewest, on the device's node if that has any workers.
/// The workers that receive from a device are the first to get its transmit queues.
void assign_queues(PortId port, const Device::Traits& device, const CaptureFiles& files,
                   std::vector<WorkerPlan>& workers) {
  std::vector<unsigned> senders;
  const auto add_sender = [&](unsigned worker) {
    if (senders.size() < device.tx.size() && std::ranges::count(senders, worker) == 0)
      senders.push_back(worker);
  };
  for (const EthdevQueue& queue : device.rx) {
    const auto worker = std::ranges::min_element(workers, {}, [&](const WorkerPlan& plan) {
      return std::pair(node_of(plan) != device.node, plan.rx_queues.size());
    });
    const bool is_capture = !files.inputs.empty();
    worker->rx_queues.push_back({port, queue, is_capture, is_capture && !files.loop ? device.pool : nullptr,
                                 device.driver == "net_ring", device.feed});
    add_sender(worker - workers.begin());
  }
  for (std::size_t turn = 0; turn < workers.size(); ++turn) add_sender((port + turn) % workers.size());

  for (std::size_t worker = 0; worker < workers.size(); ++worker) {
    workers[worker].tx_queues[port] = {std::nullopt, senders[worker % senders.size()], device.sends_chains,
                                       device.discards};
  }
  for (unsigned index = 0; index < senders.size(); ++index) {
    TxQueue& tx_queue = workers[senders[index]].tx_queues[port];
    tx_queue.queue = device.tx[index];
    tx_queue.owner = senders[index];
  }
}

void add_sub_interface(const PortConfig& port, const VlanDevice& vlan, PortMap& port_map) {
  L2Port& parent_l2_port = port_map.l2_ports[vlan.parent];
  parent_l2_port.sub_interfaces.resize(max_vlan_id + 1, no_port);
  parent_l2_port.sub_interfaces[vlan.id] = port_map.l2_ports.size();
  port_map.l2_ports.push_back({vlan.parent, vlan.id, parent_l2_port.any_mac, port.has_host});
  const PortInfo& parent = port_map.ports[vlan.parent];
  port_map.ports.push_back({port.mac.value_or(parent.mac), port.mtu.value_or(parent.mtu), parent.driver});
  port_map.devices.emplace_back();
}

Result<> add_device(const Device::Request& request, PortMap& port_map) {
  auto device = Device::open(request, port_map.pools);
  if (!device) return fail(device.error());
  const PortConfig& port = request.port;
  const Device::Traits& traits = port_map.devices.emplace_back(std::move(*device))->traits();
  if (traits.tx.empty()) return fail_at(port, {"the device has no transmit queue"});
  const PortId id = port_map.l2_ports.size();
  port_map.l2_ports.push_back({id, 0, traits.point_to_point, port.has_host});
  port_map.ports.push_back({port.mac.value_or(traits.mac), port.mtu.value_or(default_mtu), traits.driver});
  assign_queues(id, traits, request.files, port_map.workers);
  return {};
}

Result<std::vector<unsigned>> start_lcores(const DataplaneConfig& config,
                                           const std::vector<CaptureFiles>& captures) {
  return choose_cores(config).and_then([&](const std::vector<unsigned>& cores) {
    const std::size_t workers = eal_arguments_name_cores(config) ? allowed_cpus().size() : cores.size() - 1;
    const std::size_t bytes = Pools(config.ports, workers).bytes_needed(captures);
    return start_eal(eal_arguments(config, {cores, bytes, free_huge_bytes(), address_space_limit()}));
  });
}

}  // namespace

Result<PortMap> PortMap::open(const DataplaneConfig& config) {
  const auto captures =
      check_dataplane_config(config).and_then([&] { return inspect_captures(config.ports); });
  if (!captures) return fail(captures.error());
  const auto lcores = start_lcores(config, *captures);
  if (!lcores) return fail(lcores.error());

  PortMap port_map{Pools(config.ports, lcores->size())};
  for (const unsigned lcore : *lcores) {
    WorkerPlan& worker = port_map.workers.emplace_back(WorkerPlan{lcore});
    const auto pool = port_map.pools.common(node_of(worker));
    if (!pool) return fail(pool.error());
    worker.pool = *pool;
    worker.tx_queues.resize(config.ports.size());
  }
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    const PortConfig& port = config.ports[id];
    if (const auto* vlan = std::get_if<VlanDevice>(&port.device)) {
      if (port.mtu > port_map.ports[vlan->parent].mtu && !port_map.l2_ports[vlan->parent].any_mac) {
        return fail_at(port, {"its MTU is above its parent's"});
      }
      add_sub_interface(port, *vlan, port_map);
    } else if (auto done = add_device(
                   {port, (*captures)[id], lcores->size(), needs_promiscuous(config.ports, id)}, port_map);
               !done) {
      return fail(done.error());
    }
  }
  return port_map;
}

}  // namespace bobsled::detail
