// Keeps a memif peer that leaves from bringing the router down.
//
// net_memif has three faults there, and offers no callback. So the program has its own versions of five of
// the EAL's interrupt functions, which the driver calls in place of DPDK's, and which then call DPDK's.
//
// - When the control socket closes, the driver unmaps the shared memory on the interrupt thread, while
//   workers may be reading it. But first it sets the link down and unregisters the socket. That call now
//   waits until no worker is inside a memif queue, and a worker enters a queue only while the link is up.
// - The driver frees a socket's handle without unregistering it: that of a client which has left before it
//   was greeted, and a server's own as it is closed. The EAL then aborts, or crashes as it ends. Freeing a
//   handle now unregisters it. It also closes a server's socket, or no later port could have its address.
// - A queue for which the client brought no ring reads and writes whatever lies where another ring once was.
//   Such a queue is known by its interrupt handle, which has no descriptor, so the handles are noted as they
//   are made.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <vector>

#include "bobsled/dataplane/devices/queue.hpp"
#include "bobsled/net/result.hpp"

struct rte_intr_handle;

namespace bobsled::detail {

bool is_memif_connected(std::uint16_t ethdev);

/// The interrupt handles of a memif device's queues.
class MemifRings {
 public:
  /// Takes the handles that the driver makes during the step, in which it sets its queues up.
  Result<> note(const std::function<Result<>()>& step);

  /// Whether the peer has brought a ring for every queue.
  [[nodiscard]] bool are_complete() const;

 private:
  std::vector<const rte_intr_handle*> handles_;
};

/// One direction of a memif queue.
class alignas(64) GuardedQueue final : public SoftQueue {
 public:
  GuardedQueue(DeviceQueue queue, const MemifRings& rings) : queue_(queue), rings_(rings) {}

  std::size_t receive(std::span<rte_mbuf*> packets) override { return visit(&DeviceQueue::receive, packets); }
  std::size_t transmit(std::span<rte_mbuf*> packets) override {
    return visit(&DeviceQueue::transmit, packets);
  }

  /// Returns once a worker that was in the queue has left it.
  void wait_for_visitor() const;

 private:
  std::size_t visit(decltype(&DeviceQueue::receive) move, std::span<rte_mbuf*> packets);

  DeviceQueue queue_;
  const MemifRings& rings_;
  /// It is odd while a worker is inside.
  std::atomic<std::uint64_t> steps_ = 0;
};

/// Only the interrupt thread may touch it.
struct MemifGuard {
  std::vector<const GuardedQueue*> queues;
  /// The clients whose control sockets are open, each with the argument that its socket was registered with.
  std::map<std::uint16_t, const void*> calls;

  /// Notes that the socket which this thread registered last is that client's.
  void note_call(std::uint16_t ethdev);
};

MemifGuard& memif_guard();

/// Whether drivers do find the program's functions. That depends on how it was linked.
bool is_memif_guard_in_force();

}  // namespace bobsled::detail
