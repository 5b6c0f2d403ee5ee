// All that a worker knows of the ports: which queues it serves, and what the stages need.
//
// A DPDK queue may be used by only one lcore, so each queue is given to one worker. A device may have fewer
// transmit queues than there are workers. A worker that has none on a device hands its frames to a worker
// that has one.
//
// Each worker reads a copy of its `WorkerPlan`, once a round. When a device or a port comes or goes, the
// control lcore changes its own plans and publishes new copies. The queues of the other devices stay with
// their workers, so workers that follow the old and the new plan never share a queue.
#pragma once

#include "bobsled/dataplane/port_view.hpp"
#include "bobsled/dataplane/ports/device_keeper.hpp"

namespace bobsled::detail {

/// A receive queue.
struct RxQueue {
  PortId port = no_port;
  DeviceQueue queue;
  /// If the queue reads a capture file, the worker sets this flag at the end. A capture can wait for room,
  /// and so need lose nothing.
  std::atomic<bool>* has_ended = nullptr;
  /// This is the common pool that a capture draws on. It is null for a loop of net_pcap's, which has its own,
  /// and for any queue that is no capture.
  rte_mempool* shared_pool = nullptr;
  /// net_ring hands back the very mbufs that it was sent, with their marks.
  bool is_ring = false;
  /// If this is set, it takes the place of `queue`.
  CaptureFeed* feed = nullptr;
  /// The queue is not read yet, since the reload that brings its port is not complete.
  bool is_held = false;
  /// If `port` is a bond, this is the member that the queue reads, or the bond itself for its own sender.
  PortId member = no_port;
  /// Keeps a soft queue that no device owns for as long as any plan has it.
  std::shared_ptr<SoftQueue> owned;

  friend bool operator==(const RxQueue&, const RxQueue&) = default;
};

/// How one worker sends on a device.
struct TxQueue {
  /// The worker's own queue. A worker that has none hands its frames to the worker `owner`.
  std::optional<DeviceQueue> queue;
  unsigned owner = 0;
  bool sends_chains = false;
  bool discards = false;
  /// The device is out of service, or there is none.
  bool is_closed = true;
  /// It is as in `RxQueue`.
  std::shared_ptr<SoftQueue> owned;

  friend bool operator==(const TxQueue&, const TxQueue&) = default;
};

struct WorkerPlan {
  unsigned lcore = 0;
  /// The pool for the packets that the worker makes itself.
  rte_mempool* pool = nullptr;
  std::vector<RxQueue> rx_queues;
  /// This is indexed by the `PortId` of a port that has a device.
  std::vector<TxQueue> tx_queues;
  /// All workers share it.
  std::shared_ptr<const PortView> ports;
  PollMode poll = PollMode::adaptive;
  unsigned icmp_rate = 0;

  friend bool operator==(const WorkerPlan&, const WorkerPlan&) = default;
};

using WorkerPlans = std::vector<WorkerPlan>;

int node_of(const WorkerPlan& worker);

/// Returns the worker that has the fewest receive queues, on this node if that has any workers.
std::size_t least_busy_worker(const WorkerPlans& workers, int node);

/// Shares the queues of an open device out among the workers. It leaves a bond and its members alone.
void assign_queues(PortId port, DeviceKeeper& keeper, bool is_held, WorkerPlans& workers);
void withdraw_queues(PortId port, WorkerPlans& workers);

}  // namespace bobsled::detail
