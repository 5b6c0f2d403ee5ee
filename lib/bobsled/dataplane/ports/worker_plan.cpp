#include "bobsled/dataplane/ports/worker_plan.hpp"

#include <rte_lcore.h>

#include <algorithm>

namespace bobsled::detail {

int node_of(const WorkerPlan& worker) { return static_cast<int>(rte_lcore_to_socket_id(worker.lcore)); }

std::size_t least_busy_worker(const WorkerPlans& workers, int node) {
  const auto load_of = [&](const WorkerPlan& plan) {
    const auto reads = [](const RxQueue& queue) { return queue.member != queue.port; };
    return std::pair(node_of(plan) != node, std::ranges::count_if(plan.rx_queues, reads));
  };
  return std::ranges::min_element(workers, {}, load_of) - workers.begin();
}

// The workers that receive from a device are the first to get its transmit queues.
void assign_queues(PortId port, DeviceKeeper& keeper, bool is_held, WorkerPlans& workers) {
  const Device::Request& request = keeper.device().request();
  if (request.bond || std::holds_alternative<BondDevice>(request.port.device)) return;
  const Device::Traits& device = keeper.device().traits();
  const CaptureFiles& files = request.files;
  std::vector<unsigned> senders;
  const auto add_sender = [&](unsigned worker) {
    if (senders.size() < device.tx.size() && std::ranges::count(senders, worker) == 0)
      senders.push_back(worker);
  };
  for (const DeviceQueue& queue : device.rx) {
    const std::size_t worker = least_busy_worker(workers, device.node);
    std::atomic<bool>* has_ended =
        files.inputs.empty() ? nullptr : keeper.end_flag(&queue - device.rx.data());
    workers[worker].rx_queues.push_back({port, queue, has_ended,
                                         has_ended && !files.loop ? device.pool : nullptr,
                                         device.driver == "net_ring", device.feed, is_held});
    add_sender(worker);
  }
  for (std::size_t turn = 0; turn < workers.size(); ++turn) add_sender((port + turn) % workers.size());

  for (std::size_t worker = 0; worker < workers.size(); ++worker) {
    workers[worker].tx_queues[port] = {std::nullopt, senders[worker % senders.size()], device.sends_chains,
                                       device.discards, false};
  }
  for (unsigned index = 0; index < senders.size(); ++index) {
    TxQueue& tx_queue = workers[senders[index]].tx_queues[port];
    tx_queue.queue = device.tx[index];
    tx_queue.owner = senders[index];
  }
}

void withdraw_queues(PortId port, WorkerPlans& workers) {
  for (WorkerPlan& worker : workers) {
    std::erase_if(worker.rx_queues,
                  [&](const RxQueue& queue) { return queue.port == port || queue.member == port; });
    worker.tx_queues[port] = {};
  }
}

}  // namespace bobsled::detail
