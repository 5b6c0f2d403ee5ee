// DPDK's bonding driver, which runs a bond's LACP or chooses its active member.
//
// The driver is not given the members' own devices. It would configure them anew, without what
// ethdev_plan.hpp and memif_guard.hpp see to. It would also free frames without counting them, change its
// list of members under the workers, and move most flows whenever one member fails. So it gets a net_null
// device as a proxy for each member, which is in the bond for as long as the member has a link:
//
//     member's device <--> worker <--> BondMember's mailboxes <--> proxy <--> driver
//
// Only LACPDUs and markers take that way. The driver's decisions come back as the flags of each `BondMember`,
// which the workers follow for all other frames (bond_queues.hpp).
//
// Once the driver has started, every call to it is made on the interrupt thread, where its own timers run.
// An alarm there makes the bursts that it needs at least every 100 ms, so neither a busy control lcore nor a
// sleeping worker holds LACP up.
#pragma once

#include <list>
#include <memory>
#include <span>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/devices/bond_member.hpp"

namespace bobsled::detail {

class BondDriver {
 public:
  /// There is at least one member.
  static Result<std::unique_ptr<BondDriver>> open(BondMode mode, std::span<const PortId> members);
  ~BondDriver();
  BondDriver(const BondDriver&) = delete;
  BondDriver& operator=(const BondDriver&) = delete;

  /// Takes on those of these members that it lacks. They have no link yet.
  Result<> add(std::span<const PortId> members);
  /// Lets go of all members but these, and prefers them in this order.
  void keep_only(std::span<const PortId> members);

  /// Sets the MAC that names this system in LACP.
  void set_mac(const Mac& mac);

  /// Returns null for a port that is no member.
  [[nodiscard]] std::shared_ptr<BondMember> member(PortId port) const;

 private:
  class Proxy;

  explicit BondDriver(BondMode mode);
  int start();
  void stop();
  static void on_alarm(void* driver);
  void set_in_bond(Proxy& proxy, bool is_wanted) const;
  void follow_lacp();
  void follow_active_member();

  BondMode mode_;
  std::string name_;
  std::optional<std::uint16_t> ethdev_;
  /// Only the interrupt thread changes the list, and only while the control lcore waits for it.
  std::list<Proxy> proxies_;
  /// The partner's system and key of the members that carry traffic.
  std::pair<Mac, std::uint16_t> aggregate_;
};

}  // namespace bobsled::detail
