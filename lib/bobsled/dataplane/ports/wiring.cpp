#include "bobsled/dataplane/ports/wiring.hpp"

#include <rte_lcore.h>

#include <algorithm>

#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/ports/eal.hpp"

namespace bobsled::detail {
namespace {

constexpr std::uint16_t default_mtu = 1500;

int node_of(const WorkerPlan& worker) { return static_cast<int>(rte_lcore_to_socket_id(worker.lcore)); }

bool needs_promiscuous(const std::vector<PortSettings>& ports, PortId id) {
  const auto strays = [](const PortSettings& port) { return port.mac || port.has_host; };
  return strays(ports[id]) || std::ranges::any_of(ports, [&](const PortSettings& port) {
           const auto* vlan = std::get_if<VlanDevice>(&port.device);
           return vlan != nullptr && vlan->parent == id && strays(port);
         });
}

/// Each receive queue goes to the least burdened worker, on the device's node if it has any. Those workers
/// have first call on the transmit queues.
void deal_queues(PortId port, const Device::Traits& device, const CaptureFiles& files,
                 std::vector<WorkerPlan>& workers) {
  std::vector<unsigned> senders;
  const auto enlist = [&](unsigned worker) {
    if (senders.size() < device.tx.size() && std::ranges::count(senders, worker) == 0)
      senders.push_back(worker);
  };
  for (const Queue& queue : device.rx) {
    const auto worker = std::ranges::min_element(workers, {}, [&](const WorkerPlan& plan) {
      return std::pair(node_of(plan) != device.node, plan.inlets.size());
    });
    const bool is_capture = !files.inputs.empty();
    worker->inlets.push_back({port, queue, is_capture, is_capture && !files.loop ? device.pool : nullptr,
                              device.driver == "net_ring"});
    enlist(worker - workers.begin());
  }
  for (std::size_t turn = 0; turn < workers.size(); ++turn) enlist((port + turn) % workers.size());

  for (std::size_t worker = 0; worker < workers.size(); ++worker) {
    workers[worker].outlets[port] = {std::nullopt, senders[worker % senders.size()], device.sends_chains,
                                     device.discards};
  }
  for (unsigned place = 0; place < senders.size(); ++place) {
    Outlet& outlet = workers[senders[place]].outlets[port];
    outlet.queue = device.tx[place];
    outlet.owner = senders[place];
  }
}

void add_sub_interface(const PortSettings& port, const VlanDevice& vlan, Wiring& wiring) {
  Link& parent_link = wiring.links[vlan.parent];
  parent_link.sub_interfaces.resize(max_vlan_id + 1, no_port);
  parent_link.sub_interfaces[vlan.id] = wiring.links.size();
  wiring.links.push_back({vlan.parent, vlan.id, parent_link.any_mac, port.has_host});
  const PortInfo& parent = wiring.ports[vlan.parent];
  wiring.ports.push_back({port.mac.value_or(parent.mac), port.mtu.value_or(parent.mtu), parent.driver});
  wiring.devices.emplace_back();
}

Result<> add_device(const Device::Request& request, Wiring& wiring) {
  auto device = Device::open(request, wiring.pools);
  if (!device) return fail(device.error());
  const PortSettings& port = request.port;
  const Device::Traits& traits = wiring.devices.emplace_back(std::move(*device))->traits();
  if (traits.tx.empty()) return fail_at(port, {"the device has no transmit queue"});
  const PortId id = wiring.links.size();
  wiring.links.push_back({id, 0, traits.point_to_point, port.has_host});
  wiring.ports.push_back({port.mac.value_or(traits.mac), port.mtu.value_or(default_mtu), traits.driver});
  deal_queues(id, traits, request.files, wiring.workers);
  return {};
}

Result<std::vector<unsigned>> start_lcores(const DataplaneSettings& settings,
                                           const std::vector<CaptureFiles>& captures) {
  return choose_cores(settings).and_then([&](const std::vector<unsigned>& cores) {
    const std::size_t workers = eal_arguments_name_cores(settings) ? allowed_cpus().size() : cores.size() - 1;
    const std::size_t bytes = Pools(settings.ports, workers).bytes_needed(captures);
    return start_eal(eal_arguments(settings, {cores, bytes, free_huge_bytes()}));
  });
}

}  // namespace

Result<Wiring> Wiring::open(const DataplaneSettings& settings) {
  const auto captures = check_settings(settings).and_then([&] { return inspect_captures(settings.ports); });
  if (!captures) return fail(captures.error());
  const auto lcores = start_lcores(settings, *captures);
  if (!lcores) return fail(lcores.error());

  Wiring wiring{Pools(settings.ports, lcores->size())};
  for (const unsigned lcore : *lcores) {
    WorkerPlan& worker = wiring.workers.emplace_back(WorkerPlan{lcore});
    const auto pool = wiring.pools.common(node_of(worker));
    if (!pool) return fail(pool.error());
    worker.pool = *pool;
    worker.outlets.resize(settings.ports.size());
  }
  for (std::size_t id = 0; id < settings.ports.size(); ++id) {
    const PortSettings& port = settings.ports[id];
    if (const auto* vlan = std::get_if<VlanDevice>(&port.device)) {
      if (port.mtu > wiring.ports[vlan->parent].mtu && !wiring.links[vlan->parent].any_mac) {
        return fail_at(port, {"its MTU is above its parent's"});
      }
      add_sub_interface(port, *vlan, wiring);
    } else if (auto done = add_device(
                   {port, (*captures)[id], lcores->size(), needs_promiscuous(settings.ports, id)}, wiring);
               !done) {
      return fail(done.error());
    }
  }
  return wiring;
}

}  // namespace bobsled::detail
