#include "bobsled/dataplane/ports/port_map.hpp"

#include <rte_lcore.h>

#include <algorithm>

#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/dataplane/devices/memif_device.hpp"
#include "bobsled/dataplane/devices/packet_device.hpp"
#include "bobsled/dataplane/devices/pcap_device.hpp"
#include "bobsled/dataplane/devices/pci_device.hpp"
#include "bobsled/dataplane/devices/pci_diagnosis.hpp"
#include "bobsled/dataplane/devices/xdp_device.hpp"
#include "bobsled/dataplane/ports/check_config.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/ports/eal.hpp"
#include "bobsled/net/address_space.hpp"

namespace bobsled::detail {
namespace {

int node_of(const WorkerPlan& worker) { return static_cast<int>(rte_lcore_to_socket_id(worker.lcore)); }

Device::Request request_for(const std::vector<PortConfig>& ports, PortId id, const CaptureFiles& files,
                            std::size_t workers) {
  Device::Request request{ports[id], files, workers, ports[id].mac || ports[id].has_host};
  for (const PortConfig& port : ports) {
    const auto* vlan = std::get_if<VlanDevice>(&port.device);
    if (vlan == nullptr || vlan->parent != id) continue;
    request.promiscuous = true;
    request.vlans.push_back(vlan->id);
    if (port.mac && port.mac != ports[id].mac && std::ranges::count(request.other_macs, *port.mac) == 0)
      request.other_macs.push_back(*port.mac);
  }
  return request;
}

std::unique_ptr<Device> make_device(const Device::Request& request) {
  if (std::holds_alternative<PcapDevice>(request.port.device)) return make_pcap_device(request);
  if (std::holds_alternative<PciDevice>(request.port.device)) return make_pci_device(request);
  if (std::holds_alternative<XdpDevice>(request.port.device)) return make_xdp_device(request);
  const auto& device = std::get<VirtualDevice>(request.port.device);
  if (device.arguments.starts_with("net_memif")) return make_memif_device(request);
  // A device that the EAL's arguments describe is DPDK's own.
  if (device.is_af_packet() && !device.argument("iface").empty()) return make_packet_device(request);
  return std::make_unique<EthdevDevice>(request, device.arguments);
}

/// Each receive queue goes to the worker that has the fewest, on the device's node if that has any workers.
/// The workers that receive from a device are the first to get its transmit queues.
void assign_queues(PortId port, const Device& opened, std::vector<WorkerPlan>& workers) {
  const Device::Traits& device = opened.traits();
  const CaptureFiles& files = opened.request().files;
  std::vector<unsigned> senders;
  const auto add_sender = [&](unsigned worker) {
    if (senders.size() < device.tx.size() && std::ranges::count(senders, worker) == 0)
      senders.push_back(worker);
  };
  for (const DeviceQueue& queue : device.rx) {
    const auto worker = std::ranges::min_element(workers, {}, [&](const WorkerPlan& plan) {
      return std::pair(node_of(plan) != device.node, plan.rx_queues.size());
    });
    std::optional<unsigned> capture;
    if (!files.inputs.empty()) capture = std::ranges::count_if(worker->rx_queues, &RxQueue::is_capture);
    worker->rx_queues.push_back({port, queue, capture, capture && !files.loop ? device.pool : nullptr,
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

void withdraw_queues(PortId port, std::vector<WorkerPlan>& workers) {
  for (WorkerPlan& worker : workers) {
    std::erase_if(worker.rx_queues, [&](const RxQueue& queue) { return queue.port == port; });
    worker.tx_queues[port] = {.is_closed = true};
  }
}

void add_sub_interface(const PortConfig& port, const VlanDevice& vlan, PortMap& port_map) {
  L2Port& parent_l2_port = port_map.l2_ports[vlan.parent];
  parent_l2_port.sub_interfaces.resize(max_vlan_id + 1, no_port);
  parent_l2_port.sub_interfaces[vlan.id] = port_map.l2_ports.size();
  port_map.l2_ports.push_back({vlan.parent, vlan.id, parent_l2_port.any_mac, port.has_host});
  if (!port.mac) port_map.mac_followers.push_back(port_map.ports.size());
  const PortInfo& parent = port_map.ports[vlan.parent];
  port_map.ports.push_back({port.mac.value_or(parent.mac), port.mtu.value_or(parent.mtu), parent.driver});
  port_map.devices.emplace_back();
}

Result<> add_device(const Device::Request& request, PortMap& port_map) {
  const PortConfig& port = request.port;
  auto keeper = std::make_unique<DeviceKeeper>(make_device(request));
  if (auto opened = keeper->open(port_map.pools); !opened) return fail_at(port, opened.error());
  const Device& device = port_map.devices.emplace_back(std::move(keeper))->device();
  const Device::Traits& traits = device.traits();
  const PortId id = port_map.l2_ports.size();
  port_map.l2_ports.push_back(
      {id, 0, traits.point_to_point, port.has_host, std::holds_alternative<XdpDevice>(port.device)});
  port_map.ports.push_back({port.mac.value_or(traits.mac), traits.mtu, traits.driver});
  assign_queues(id, device, port_map.workers);
  return {};
}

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

}  // namespace

Result<PortMap> PortMap::open(const DataplaneConfig& config) {
  const auto captures =
      check_dataplane_config(config).and_then([&] { return inspect_captures(config.ports); });
  if (!captures) return fail(captures.error());
  const auto lcores = start_lcores(config, *captures);
  if (!lcores) return fail(explain_failed_eal(config.ports, lcores.error()));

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
    } else if (auto done =
                   add_device(request_for(config.ports, id, (*captures)[id], lcores->size()), port_map);
               !done) {
      return fail(done.error());
    }
  }
  return port_map;
}

void PortMap::tend(bool is_settled, DeviceKeeper::Clock::time_point now, const DeviceKeeper::Report& report) {
  for (std::size_t id = 0; id < devices.size(); ++id) {
    if (!devices[id]) continue;
    const Device& device = devices[id]->device();
    const PortConfig& port = device.request().port;
    const auto report_port = [&](const std::string& text) { report("port " + port.name + ": " + text); };
    if (!devices[id]->tend(pools, is_settled, now, report_port)) continue;
    if (!devices[id]->is_serving()) {
      withdraw_queues(id, workers);
      continue;
    }
    assign_queues(id, device, workers);
    // A new NIC has another MAC, and so may a virtual function after a reset.
    ports[id].mac = port.mac.value_or(device.traits().mac);
    for (const PortId follower : mac_followers) ports[follower].mac = ports[l2_ports[follower].parent].mac;
  }
}

}  // namespace bobsled::detail
