// The rings by which packets pass between lcores.
#pragma once

#include <atomic>

#include "bobsled/dataplane/stages/host_class.hpp"
#include "bobsled/dataplane/workers/mirror_queue.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {

/// A packet for a worker.
struct Errand {
  enum class Kind : std::uint8_t {
    send,     ///< Out of `port`, as it is.
    resend,   ///< It came in on `port`, and has waited for its neighbour.
    give_up,  ///< Likewise, in vain.
  };

  rte_mbuf* packet;
  PortId port;
  Kind kind;
};

/// A packet for the control lcore.
struct Referral {
  rte_mbuf* packet;
  PortId ingress;
  /// On `no_port` if the packet is for the host.
  OnLink neighbour;
};

class Exchange {
 public:
  /// Apart, so that a worker never waits for a control lcore that was preempted within a push.
  struct Inbox {
    Ring<Errand> from_workers{ring_slots};
    Ring<Errand> from_control{ring_slots};
  };

  /// `doorbell` is an eventfd.
  Exchange(const Links& links, std::size_t workers, Descriptor doorbell);

  Inbox& inbox(unsigned worker) { return inboxes_[worker]; }
  MirrorQueue& mirror() { return mirror_; }

  /// Workers. Returns false if the queue is full.
  bool refer(HostClass kind, const Referral& referral);

  /// Control lcore: visits a share of each queue. The descriptor stays readable while more wait.
  void take_referrals(const std::function<void(const Referral&)>& visit);
  [[nodiscard]] bool has_referrals() const;
  [[nodiscard]] int descriptor() const { return doorbell_.get(); }

 private:
  void ring_doorbell();

  std::vector<Inbox> inboxes_;
  std::vector<Ring<Referral>> referrals_;
  MirrorQueue mirror_;
  Descriptor doorbell_;
  /// Spares workers the system call while the control lcore has yet to answer.
  alignas(64) std::atomic<bool> rung_ = false;
};

}  // namespace bobsled::detail
