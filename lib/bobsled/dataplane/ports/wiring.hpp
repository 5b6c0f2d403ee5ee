// The open ports, and which worker serves each of their queues.
#pragma once

#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/dataplane/ports/device.hpp"
#include "bobsled/dataplane/stages/link.hpp"

namespace bobsled::detail {

/// A receive queue.
struct Inlet {
  PortId port = no_port;
  Queue queue;
  /// A capture can wait for room, and so need lose nothing.
  bool is_capture = false;
  /// The pool of a capture that does not loop, and otherwise null.
  const rte_mempool* finite_pool = nullptr;
  /// net_ring hands back the very mbufs that it was sent, with their marks.
  bool is_ring = false;
};

/// How one worker sends on a device.
struct Outlet {
  /// The worker's own. Without one, it hands its frames to worker `owner`.
  std::optional<Queue> queue;
  unsigned owner = 0;
  bool sends_chains = false;
  bool discards = false;
};

struct WorkerPlan {
  unsigned lcore = 0;
  /// For the packets that it makes.
  rte_mempool* pool = nullptr;
  std::vector<Inlet> inlets;
  /// By the `PortId` of a port that has a device.
  std::vector<Outlet> outlets;
};

struct Wiring {
  /// Starts the EAL, and opens every port.
  static Result<Wiring> open(const DataplaneSettings& settings);

  /// First, so that it outlasts the devices.
  Pools pools;
  /// These go by `PortId`. A sub-interface has no device.
  std::vector<std::unique_ptr<Device>> devices;
  std::vector<PortInfo> ports;
  Links links;
  std::vector<WorkerPlan> workers;
};

}  // namespace bobsled::detail
