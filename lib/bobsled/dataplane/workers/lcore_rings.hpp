// The rings by which packets pass between lcores.
#pragma once

#include <atomic>

#include "bobsled/dataplane/packet/punt_class.hpp"
#include "bobsled/dataplane/workers/ring_capture_tap.hpp"
#include "bobsled/dataplane/workers/ring_sample_tap.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {

/// A packet that another lcore hands to a worker, and what the worker is to do with it.
struct WorkerMessage {
  enum class Kind : std::uint8_t {
    send,    ///< Send the packet out of `port`, as it is.
    resend,  ///< Route the packet again. It came in on `port`, and has waited for its neighbour.
    /// Drop the packet with an ICMP error. It came in on `port`, and its neighbour never answered.
    give_up,
  };

  rte_mbuf* packet;
  PortId port;
  Kind kind;
};

/// A packet for the control lcore.
struct Punt {
  rte_mbuf* packet;
  PortId ingress;
  /// The neighbour that the packet waits for. Its port is `no_port` if the packet is for the host.
  OnLinkHost neighbour;
};

class LcoreRings {
 public:
  /// The two rings are apart, so that a worker never waits for a control lcore that was preempted within a
  /// push.
  struct Inbox {
    Ring<WorkerMessage> from_workers{ring_slots};
    Ring<WorkerMessage> from_control{ring_slots};
  };

  /// `doorbell` is an eventfd.
  LcoreRings(const L2Ports& l2_ports, std::size_t workers, Descriptor doorbell);

  Inbox& inbox(unsigned worker) { return inboxes_[worker]; }
  RingCaptureTap& capture_tap() { return capture_tap_; }
  RingSampleTap& sample_tap() { return sample_tap_; }

  /// A worker calls this to queue a packet for the control lcore. It returns false if the queue is full.
  bool punt_packet(PuntClass kind, const Punt& punt);

  /// The control lcore calls this to visit a share of each queue. The descriptor stays readable while more
  /// packets wait.
  void take_punts(const std::function<void(const Punt&)>& visit);
  [[nodiscard]] bool has_punts() const;
  [[nodiscard]] int descriptor() const { return doorbell_.get(); }

 private:
  void ring_doorbell();

  std::vector<Inbox> inboxes_;
  std::vector<Ring<Punt>> punt_rings_;
  RingCaptureTap capture_tap_;
  RingSampleTap sample_tap_;
  Descriptor doorbell_;
  /// This flag spares workers the system call while the control lcore has yet to answer the doorbell.
  alignas(64) std::atomic<bool> rung_ = false;
};

}  // namespace bobsled::detail
