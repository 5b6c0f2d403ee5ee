// The open ports, and which worker serves each of their queues.
//
// `PortMap::open` does all the set-up that DPDK needs, in order. It checks the configuration
// (check_config.hpp, capture_file.hpp), chooses the CPUs (cores.hpp), works out the EAL's arguments and
// starts it (eal.hpp), makes the buffer pools (pools.hpp), and starts each device (device.hpp).
//
// A DPDK queue may be used by only one lcore, so each queue is given to one worker. A device may have fewer
// transmit queues than there are workers. A worker that has none on a device hands its frames to a worker
// that has one. The map does not change once the workers run, so they read it with no protection.
#pragma once

#include "bobsled/dataplane/l2_port.hpp"
#include "bobsled/dataplane/port_info.hpp"
#include "bobsled/dataplane/ports/device.hpp"

namespace bobsled::detail {

/// A receive queue.
struct RxQueue {
  PortId port = no_port;
  EthdevQueue queue;
  /// The queue reads a capture file, which can wait for room and so need lose nothing.
  bool is_capture = false;
  /// This is the common pool that a capture draws on. It is null for a loop of net_pcap's, which has its own,
  /// and for any queue that is no capture.
  rte_mempool* shared_pool = nullptr;
  /// net_ring hands back the very mbufs that it was sent, with their marks.
  bool is_ring = false;
  /// If this is set, it takes the place of `queue`.
  CaptureFeed* feed = nullptr;
};

/// How one worker sends on a device.
struct TxQueue {
  /// The worker's own queue. A worker that has none hands its frames to the worker `owner`.
  std::optional<EthdevQueue> queue;
  unsigned owner = 0;
  bool sends_chains = false;
  bool discards = false;
};

struct WorkerPlan {
  unsigned lcore = 0;
  /// The pool for the packets that the worker makes itself.
  rte_mempool* pool = nullptr;
  std::vector<RxQueue> rx_queues;
  /// This is indexed by the `PortId` of a port that has a device.
  std::vector<TxQueue> tx_queues;
};

struct PortMap {
  /// Starts the EAL, and opens every port.
  static Result<PortMap> open(const DataplaneConfig& config);

  /// The pools come first, so that they outlast the devices.
  Pools pools;
  /// The devices and ports are indexed by `PortId`. A sub-interface has no device.
  std::vector<std::unique_ptr<Device>> devices;
  std::vector<PortInfo> ports;
  L2Ports l2_ports;
  std::vector<WorkerPlan> workers;
};

}  // namespace bobsled::detail
