// A bond's queues, as workers use them. They stand on the queues of the members' own devices.
#pragma once

#include <memory>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/devices/bond_member.hpp"
#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

/// One queue of a member, with the counters of the worker that uses it.
struct MemberQueue {
  PortId port = no_port;
  std::shared_ptr<BondMember> member;
  DeviceQueue queue;
  PortCounters* counters = nullptr;
  /// The member's own MAC and pool, for the frames that the bond makes itself.
  Mac mac;
  rte_mempool* pool = nullptr;

  /// Sends a copy of the frame, and returns false if there is no room.
  [[nodiscard]] bool send_own(std::span<const std::uint8_t> frame) const;
  /// Does the same with an LACPDU or a marker, which comes from the member's own MAC.
  [[nodiscard]] bool send_slow(slow::Frame frame) const;
};

/// Takes LACP's frames out of what a member receives, and drops the rest unless the member is collecting.
class MemberReceiver final : public SoftQueue {
 public:
  MemberReceiver(MemberQueue source, BondMode mode) : source_(std::move(source)), mode_(mode) {}

  std::size_t receive(std::span<rte_mbuf*> packets) override;

 private:
  bool take_slow(const rte_mbuf* packet) const;

  MemberQueue source_;
  BondMode mode_;
};

/// A MAC that a switch must learn anew when another member becomes the active one. VLAN 0 means no tag.
struct Announcement {
  Mac mac;
  std::uint16_t vlan = 0;
};

/// Shares one worker's frames out among the members that are distributing.
///
/// A flow takes the member for which its hash scores highest, so only a member's own flows move when it
/// fails. One sender of each bond also sends the bond's own frames, ahead of all others. It is polled like a
/// receive queue, so that it does so while there is no traffic.
class BondSender final : public SoftQueue {
 public:
  BondSender(std::vector<MemberQueue> members, bool sends_own, std::vector<Announcement> announcements)
      : members_(std::move(members)), sends_own_(sends_own), announcements_(std::move(announcements)) {}

  std::size_t receive(std::span<rte_mbuf*> packets) override;
  /// The frames that a member refuses are moved to the end, in their order.
  std::size_t transmit(std::span<rte_mbuf*> packets) override;

 private:
  /// Returns false if an LACPDU is still waiting for room.
  [[nodiscard]] bool send_own_frames(const MemberQueue& member) const;

  std::vector<MemberQueue> members_;
  bool sends_own_;
  std::vector<Announcement> announcements_;
};

}  // namespace bobsled::detail
