// The open ports, and which worker serves each of their queues.
//
// `PortMap::open` does all the set-up that DPDK needs, in order. It checks the configuration
// (check_config.hpp), chooses the CPUs (cores.hpp), works out the EAL's arguments and starts it (eal.hpp),
// makes the buffer pools (devices/pools.hpp), and opens each device (devices/device.hpp).
//
// A DPDK queue may be used by only one lcore, so each queue is given to one worker. A device may have fewer
// transmit queues than there are workers. A worker that has none on a device hands its frames to a worker
// that has one.
//
// Each worker reads a copy of its `WorkerPlan`. When a device leaves service or comes back, the control lcore
// changes the plans here and publishes new copies. The queues of the other devices stay with their workers,
// so workers that follow the old and the new plan never share a queue.
#pragma once

#include "bobsled/dataplane/l2_port.hpp"
#include "bobsled/dataplane/port_info.hpp"
#include "bobsled/dataplane/ports/device_keeper.hpp"

namespace bobsled::detail {

/// A receive queue.
struct RxQueue {
  PortId port = no_port;
  DeviceQueue queue;
  /// If the queue reads a capture file, this is its number among the worker's captures. A capture can wait
  /// for room, and so need lose nothing.
  std::optional<unsigned> capture;
  /// This is the common pool that a capture draws on. It is null for a loop of net_pcap's, which has its own,
  /// and for any queue that is no capture.
  rte_mempool* shared_pool = nullptr;
  /// net_ring hands back the very mbufs that it was sent, with their marks.
  bool is_ring = false;
  /// If this is set, it takes the place of `queue`.
  CaptureFeed* feed = nullptr;

  [[nodiscard]] bool is_capture() const { return capture.has_value(); }
  friend bool operator==(const RxQueue&, const RxQueue&) = default;
};

/// How one worker sends on a device.
struct TxQueue {
  /// The worker's own queue. A worker that has none hands its frames to the worker `owner`.
  std::optional<DeviceQueue> queue;
  unsigned owner = 0;
  bool sends_chains = false;
  bool discards = false;
  /// The device is out of service.
  bool is_closed = false;

  friend bool operator==(const TxQueue&, const TxQueue&) = default;
};

struct WorkerPlan {
  unsigned lcore = 0;
  /// The pool for the packets that the worker makes itself.
  rte_mempool* pool = nullptr;
  std::vector<RxQueue> rx_queues;
  /// This is indexed by the `PortId` of a port that has a device.
  std::vector<TxQueue> tx_queues;

  friend bool operator==(const WorkerPlan&, const WorkerPlan&) = default;
};

struct PortMap {
  /// Starts the EAL, and opens every port.
  static Result<PortMap> open(const DataplaneConfig& config);

  /// Tends each device, and changes the plans to match. `is_settled` says that every worker follows
  /// the plans as they are here.
  void tend(bool is_settled, DeviceKeeper::Clock::time_point now, const DeviceKeeper::Report& report);

  /// The pools come first, so that they outlast the devices.
  Pools pools;
  /// The devices and ports are indexed by `PortId`. A sub-interface has no device.
  std::vector<std::unique_ptr<DeviceKeeper>> devices;
  std::vector<PortInfo> ports;
  L2Ports l2_ports;
  std::vector<WorkerPlan> workers;
  /// The sub-interfaces that have no MAC of their own.
  std::vector<PortId> mac_followers;
};

}  // namespace bobsled::detail
