// How a `PortMap` gives the queues of a bond's members to the workers.
//
// A member's receive queues are shared out like any others, and what comes in on them is the bond's. Transmit
// queue N of every member belongs to one worker, which follows from the bond's id alone. So members come and
// go without any queue passing from one worker to another. A port that joins or leaves a bond is opened anew.
#include <algorithm>

#include "bobsled/dataplane/devices/bond_queues.hpp"
#include "bobsled/dataplane/ports/port_map.hpp"

namespace bobsled::detail {
namespace {

MemberQueue queue_of_member(const Bond& bond, const Bond::Present& member, const DeviceQueue& queue,
                            std::size_t worker) {
  const Device::Traits& traits = member.device->traits();
  return {member.port,
          bond.member(member.port),
          queue,
          &(*member.counters)[worker].frames,
          member.device->request().port.mac.value_or(traits.mac),
          traits.pool};
}

/// A link may stay up when its device is closed, and the partner would send to it until its timer ran out.
void say_farewell(MemberQueue queue) {
  // Only workers may write their counters.
  PortCounters own;
  queue.counters = &own;
  const std::scoped_lock lock(queue.member->mutex);
  if (queue.member->farewell) std::ignore = queue.send_slow(*queue.member->farewell);
}

}  // namespace

Bond* PortMap::bond_at(PortId id) const {
  return devices[id] && devices[id]->is_serving() ? dynamic_cast<Bond*>(&devices[id]->device()) : nullptr;
}

PortCounters PortMap::member_traffic(PortId id) const {
  const auto found = member_counters.find(id);
  return found != member_counters.end() ? sum_of(found->second) : PortCounters();
}

void PortMap::find_members(PortId id, Bond& bond) {
  std::vector<Bond::Present> present;
  for (std::size_t port = 0; port < devices.size(); ++port) {
    if (!devices[port] || !devices[port]->is_serving()) continue;
    Device& device = devices[port]->device();
    if (device.request().bond != Device::Membership{id, bond.config().mode} || !bond.member(port)) continue;
    auto& counters = member_counters.try_emplace(port, workers.size()).first->second;
    present.push_back({static_cast<PortId>(port), &device, devices[port]->link_up(), &counters});
  }
  std::ranges::sort(present, {},
                    [&](const auto& each) { return std::ranges::find(bond.config().members, each.port); });
  bond.set_present(std::move(present));
}

void PortMap::plan_bond_receivers(PortId id, const Bond& bond) {
  for (const Bond::Present& member : bond.present()) {
    const auto reads_it = [&](const WorkerPlan& worker) {
      return std::ranges::count(worker.rx_queues, member.port, &RxQueue::member) != 0;
    };
    if (std::ranges::any_of(workers, reads_it)) continue;
    const Device::Traits& traits = member.device->traits();
    for (const DeviceQueue& queue : traits.rx) {
      const std::size_t worker = least_busy_worker(workers, traits.node);
      auto receiver =
          std::make_shared<MemberReceiver>(queue_of_member(bond, member, queue, worker), bond.config().mode);
      workers[worker].rx_queues.push_back({.port = id,
                                           .queue = {.soft = receiver.get()},
                                           .is_ring = traits.driver == "net_ring",
                                           .is_held = is_held(id) || is_held(member.port),
                                           .member = member.port,
                                           .owned = receiver});
    }
    devices[member.port]->before_closing = [queue = queue_of_member(bond, member, traits.tx.front(), 0)] {
      say_farewell(queue);
    };
  }
}

void PortMap::plan_bond_senders(PortId id, const Bond& bond) {
  for (WorkerPlan& worker : workers) {
    std::erase_if(worker.rx_queues, [&](const RxQueue& queue) { return queue.member == id; });
    worker.tx_queues[id] = {};
  }
  if (bond.present().empty()) return;

  std::size_t senders = workers.size();
  bool sends_chains = true;
  for (const Bond::Present& member : bond.present()) {
    senders = std::min(senders, member.device->traits().tx.size());
    sends_chains &= member.device->traits().sends_chains;
  }
  std::vector<Announcement> announcements;
  for (std::size_t port = 0; port < l2_ports.size() && !bond.traits().point_to_point; ++port) {
    if (l2_ports[port].parent == id) announcements.push_back({ports[port].mac, l2_ports[port].vlan});
  }
  const auto worker_at = [&](std::size_t place) -> unsigned { return (id + place) % workers.size(); };
  for (std::size_t place = 0; place < workers.size(); ++place) {
    WorkerPlan& worker = workers[worker_at(place)];
    TxQueue& tx_queue = worker.tx_queues[id];
    tx_queue = {.owner = worker_at(place % senders), .sends_chains = sends_chains, .is_closed = false};
    if (place >= senders) continue;
    std::vector<MemberQueue> queues;
    for (const Bond::Present& member : bond.present())
      queues.push_back(queue_of_member(bond, member, member.device->traits().tx[place], worker_at(place)));
    tx_queue.owned =
        std::make_shared<BondSender>(std::move(queues), place == 0, std::exchange(announcements, {}));
    tx_queue.queue = {.soft = tx_queue.owned.get()};
    if (place == 0) worker.rx_queues.push_back({.port = id, .queue = *tx_queue.queue, .member = id});
  }
}

void PortMap::plan_bonds() {
  for (std::size_t id = 0; id < devices.size(); ++id) {
    Bond* bond = bond_at(id);
    if (bond == nullptr) continue;
    find_members(id, *bond);
    plan_bond_receivers(id, *bond);
    plan_bond_senders(id, *bond);
  }
}

void PortMap::tend_bond(PortId id, Bond& bond, const DeviceKeeper::Report& report) {
  find_members(id, bond);
  for (const Bond::Present& member : bond.present()) {
    if (const auto joined = devices[member.port]->join(bond.macs_for_members()); !joined)
      report("port " + member.device->request().port.name + ": " + joined.error().message);
  }
}

}  // namespace bobsled::detail
