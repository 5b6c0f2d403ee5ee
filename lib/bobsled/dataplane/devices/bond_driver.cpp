#include "bobsled/dataplane/devices/bond_driver.hpp"

#include <fmt/core.h>
#include <rte_alarm.h>
#include <rte_dev.h>
#include <rte_eth_bond.h>
#include <rte_eth_bond_8023ad.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>
#include <rte_version.h>

#include <algorithm>
#include <bit>

#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/dataplane/devices/interrupt_thread.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"

namespace bobsled::detail {
namespace {

#if RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0)
using LacpInfo = struct rte_eth_bond_8023ad_member_info;
constexpr auto add_to_bond = rte_eth_bond_member_add;
constexpr auto remove_from_bond = rte_eth_bond_member_remove;
constexpr auto list_active_members = rte_eth_bond_active_members_get;
constexpr auto read_lacp_info = rte_eth_bond_8023ad_member_info;
#else
using LacpInfo = struct rte_eth_bond_8023ad_slave_info;
constexpr auto add_to_bond = rte_eth_bond_slave_add;
constexpr auto remove_from_bond = rte_eth_bond_slave_remove;
constexpr auto list_active_members = rte_eth_bond_active_slaves_get;
constexpr auto read_lacp_info = rte_eth_bond_8023ad_slave_info;
#endif

constexpr unsigned ticks_per_second = 50;
constexpr std::uint64_t tick_microseconds = 1'000'000 / ticks_per_second;
/// This is LACP's short timeout (IEEE 802.1AX §6.4.4).
constexpr unsigned longest_silence = 3 * ticks_per_second;
/// A member announces itself again, since a switch may not forward yet on a link that has just come up.
constexpr std::array announcing_ticks{0U, ticks_per_second / 5, ticks_per_second};

/// The driver sizes its pool of LACPDUs by this.
constexpr std::uint16_t proxy_descriptors = 128;

/// The pool of the frames that the driver is handed. It holds at most eight for each member.
rte_mempool* slow_frame_pool() {
  static rte_mempool* pool = nullptr;
  if (pool == nullptr) {
    pool = rte_pktmbuf_pool_create("slow_frames", 8 * RTE_MAX_ETHPORTS, 0, 0, RTE_PKTMBUF_HEADROOM + 256,
                                   SOCKET_ID_ANY);
  }
  return pool;
}

/// The driver warns of the bursts that it needs, and of filters that a proxy does not have. A level that the
/// user has raised stays.
void quieten_bonding_log() {
  const int log = rte_log_register("pmd.net.bonding");
  if (rte_log_get_level(log) <= static_cast<int>(RTE_LOG_NOTICE)) rte_log_set_level(log, RTE_LOG_CRIT);
}

}  // namespace

class BondDriver::Proxy {
 public:
  explicit Proxy(PortId member_port) : port(member_port) {}
  Proxy(const Proxy&) = delete;
  Proxy& operator=(const Proxy&) = delete;

  /// The proxy is in no bond, so nothing is in its callbacks.
  ~Proxy() {
    if (name_.empty()) return;
    // The driver has taken the queues away. Their callbacks would pass to the next device with this number.
    const rte_eth_conf plain{};
    std::ignore = rte_eth_dev_configure(ethdev, 1, 1, &plain);
    if (rte_eth_remove_rx_callback(ethdev, 0, on_receive_) == 0)
      rte_free(const_cast<rte_eth_rxtx_callback*>(on_receive_));
    if (rte_eth_remove_tx_callback(ethdev, 0, on_transmit_) == 0)
      rte_free(const_cast<rte_eth_rxtx_callback*>(on_transmit_));
    std::ignore = rte_eal_hotplug_remove("vdev", name_.c_str());
  }

  Result<> open() {
    const std::string name = fresh_name("net_null");
    if (rte_eal_hotplug_add("vdev", name.c_str(), "no-rx=1") != 0 ||
        rte_eth_dev_get_port_by_name(name.c_str(), &ethdev) != 0) {
      return fail(
          fmt::format("a bond needs a net_null device for each member, and DPDK made none: it has room "
                      "for {} devices, and needs that driver installed",
                      RTE_MAX_ETHPORTS));
    }
    name_ = name;
    const rte_eth_conf plain{};
    int result = rte_eth_dev_configure(ethdev, 1, 1, &plain);
    if (result == 0)
      result =
          rte_eth_rx_queue_setup(ethdev, 0, proxy_descriptors, SOCKET_ID_ANY, nullptr, slow_frame_pool());
    if (result == 0) result = rte_eth_tx_queue_setup(ethdev, 0, proxy_descriptors, SOCKET_ID_ANY, nullptr);
    if (result == 0) {
      on_receive_ = rte_eth_add_rx_callback(ethdev, 0, give_heard, member.get());
      on_transmit_ = rte_eth_add_tx_callback(ethdev, 0, take_said, member.get());
      if (on_receive_ == nullptr || on_transmit_ == nullptr) result = -ENOMEM;
    }
    return checked(result, "set up a proxy for a member");
  }

  /// Whether a member that carries traffic has been without any frame for too long. A flood may crowd out
  /// every LACPDU, and a worker that stalls reads none, so neither of those counts.
  bool has_fallen_silent() {
    if (member->has_received.exchange(false) || !member->collects) silent_ticks_ = 0;
    if (member->was_polled.exchange(false)) ++silent_ticks_;
    return silent_ticks_ > longest_silence;
  }

  void set_active(bool is_active) {
    member->collects = member->distributes = is_active;
    if (is_active && std::ranges::count(announcing_ticks, active_ticks_) != 0) member->announced = 0;
    active_ticks_ = is_active ? std::min(active_ticks_, announcing_ticks.back()) + 1 : 0;
  }

  PortId port;
  std::shared_ptr<BondMember> member = std::make_shared<BondMember>();
  std::uint16_t ethdev = 0;
  bool is_in_bond = false;

 private:
  // The driver can only ask its partner for an LACPDU every 30 seconds, and a flood could easily crowd out
  // three of those. So the two callbacks ask for one every second, and hide that from the driver.
  static std::uint16_t give_heard(std::uint16_t /*ethdev*/, std::uint16_t /*queue*/, rte_mbuf** packets,
                                  std::uint16_t count, std::uint16_t room, void* member) {
    for (SlowMailbox& mailbox : static_cast<BondMember*>(member)->heard) {
      mailbox.take([&](slow::Frame frame) {
        if (frame[slow::subtype_at] == slow::lacp) frame[slow::partner_state_at] &= ~STATE_LACP_SHORT_TIMEOUT;
        rte_mbuf* packet = count < room ? make_packet(slow_frame_pool(), frame) : nullptr;
        if (packet != nullptr) packets[count++] = packet;
        return packet != nullptr;
      });
    }
    return count;
  }

  static std::uint16_t take_said(std::uint16_t /*ethdev*/, std::uint16_t /*queue*/, rte_mbuf** packets,
                                 std::uint16_t count, void* argument) {
    auto& member = *static_cast<BondMember*>(argument);
    if (count == 0) return 0;
    // The driver sends one frame at a time, and tries again later with one that is refused.
    slow::Frame frame{};
    std::copy_n(frame_of(packets[0]), std::min<std::size_t>(packets[0]->data_len, frame.size()),
                frame.begin());
    if (frame[slow::subtype_at] == slow::lacp) {
      frame[slow::actor_state_at] |= STATE_LACP_SHORT_TIMEOUT;
      const std::scoped_lock lock(member.mutex);
      member.farewell.emplace(frame)[slow::actor_state_at] = STATE_LACP_ACTIVE | STATE_LACP_SHORT_TIMEOUT;
    }
    return member.to_send.put(frame) ? 1 : 0;
  }

  std::string name_;
  const rte_eth_rxtx_callback* on_receive_ = nullptr;
  const rte_eth_rxtx_callback* on_transmit_ = nullptr;
  unsigned silent_ticks_ = 0;
  unsigned active_ticks_ = 0;
};

BondDriver::BondDriver(BondMode mode) : mode_(mode), name_(fresh_name("net_bonding")) {}

Result<std::unique_ptr<BondDriver>> BondDriver::open(BondMode mode, std::span<const PortId> members) {
  if (slow_frame_pool() == nullptr) return fail("DPDK has no memory for a bond's own frames");
  quieten_bonding_log();
  std::unique_ptr<BondDriver> driver(new BondDriver(mode));
  const int ethdev = rte_eth_bond_create(
      driver->name_.c_str(), mode == BondMode::lacp ? BONDING_MODE_8023AD : BONDING_MODE_ACTIVE_BACKUP,
      node_or_own(-1));
  if (ethdev < 0) return fail(fmt::format("DPDK made no bond: it has room for {} devices", RTE_MAX_ETHPORTS));
  driver->ethdev_ = ethdev;
  const auto started = driver->add(members).and_then(
      [&] { return checked(on_interrupt_thread([&] { return driver->start(); }), "start"); });
  if (!started) return fail(started.error());
  return driver;
}

BondDriver::~BondDriver() {
  if (!ethdev_) return;
  const auto shut = [this] {
    stop();
    return 0;
  };
  if (on_interrupt_thread(shut) != 0) shut();
  std::ignore = rte_eth_bond_free(name_.c_str());
}

// The driver starts only with a member, and watches its members' links only if it had one then.
int BondDriver::start() {
  const std::uint16_t bond = ethdev_.value_or(0);
  const rte_eth_conf plain{};
  set_in_bond(proxies_.front(), true);
  int result = rte_eth_dev_configure(bond, 1, 1, &plain);
  if (result == 0)
    result = rte_eth_rx_queue_setup(bond, 0, proxy_descriptors, SOCKET_ID_ANY, nullptr, slow_frame_pool());
  if (result == 0) result = rte_eth_tx_queue_setup(bond, 0, proxy_descriptors, SOCKET_ID_ANY, nullptr);
  if (result == 0) result = rte_eth_dev_start(bond);
  set_in_bond(proxies_.front(), false);
  return result == 0 ? rte_eal_alarm_set(tick_microseconds, on_alarm, this) : result;
}

void BondDriver::stop() {
  rte_eal_alarm_cancel(on_alarm, this);
  for (Proxy& proxy : proxies_) set_in_bond(proxy, false);
  std::ignore = rte_eth_dev_stop(ethdev_.value_or(0));
  std::ignore = rte_eth_dev_close(ethdev_.value_or(0));
}

Result<> BondDriver::add(std::span<const PortId> members) {
  std::list<Proxy> fresh;
  for (const PortId port : members) {
    if (member(port)) continue;
    if (auto opened = fresh.emplace_back(port).open(); !opened) return opened;
  }
  const auto take = [&] {
    proxies_.splice(proxies_.end(), fresh);
    return 0;
  };
  return checked(fresh.empty() ? 0 : on_interrupt_thread(take), "take its members");
}

void BondDriver::keep_only(std::span<const PortId> members) {
  if (std::ranges::equal(proxies_, members, {}, &Proxy::port)) return;
  std::list<Proxy> others;
  on_interrupt_thread([&] {
    others.swap(proxies_);
    for (const PortId port : members) {
      if (const auto kept = std::ranges::find(others, port, &Proxy::port); kept != others.end())
        proxies_.splice(proxies_.end(), others, kept);
    }
    for (Proxy& proxy : others) set_in_bond(proxy, false);
    return 0;
  });
}

void BondDriver::set_mac(const Mac& mac) {
  auto address = std::bit_cast<rte_ether_addr>(mac);
  on_interrupt_thread([&] { return rte_eth_bond_mac_address_set(ethdev_.value_or(0), &address); });
}

std::shared_ptr<BondMember> BondDriver::member(PortId port) const {
  const auto found = std::ranges::find(proxies_, port, &Proxy::port);
  return found != proxies_.end() ? found->member : nullptr;
}

/// After a failure, the next tick tries again.
void BondDriver::set_in_bond(Proxy& proxy, bool is_wanted) const {
  if (proxy.is_in_bond == is_wanted) return;
  // The driver resets a member that it lets go of, which only a stopped device allows.
  if (!is_wanted) std::ignore = rte_eth_dev_stop(proxy.ethdev);
  if ((is_wanted ? add_to_bond : remove_from_bond)(ethdev_.value_or(0), proxy.ethdev) == 0)
    proxy.is_in_bond = is_wanted;
}

void BondDriver::on_alarm(void* driver) {
  auto& self = *static_cast<BondDriver*>(driver);
  rte_eal_alarm_set(tick_microseconds, on_alarm, driver);
  const bool runs_lacp = self.mode_ == BondMode::lacp;
  // A silent member is out of the bond for one tick, after which it negotiates afresh.
  for (Proxy& proxy : self.proxies_)
    self.set_in_bond(proxy, !(runs_lacp && proxy.has_fallen_silent()) && proxy.member->has_link);
  if (!runs_lacp) return self.follow_active_member();

  // A member must be collecting before its LACPDU says so.
  self.follow_lacp();
  std::array<rte_mbuf*, 2 * max_bond_members> packets{};
  const std::uint16_t bond = self.ethdev_.value_or(0);
  free_packets(std::span(packets).first(rte_eth_rx_burst(bond, 0, packets.data(), packets.size())));
  rte_eth_tx_burst(bond, 0, packets.data(), 0);
}

void BondDriver::follow_active_member() {
  const std::uint16_t bond = ethdev_.value_or(0);
  std::array<std::uint16_t, RTE_MAX_ETHPORTS> with_links{};
  const bool has_any = list_active_members(bond, with_links.data(), with_links.size()) > 0;
  const int active = has_any ? rte_eth_bond_primary_get(bond) : -1;
  for (Proxy& proxy : proxies_) proxy.set_active(proxy.ethdev == active);
}

// The driver would distribute over members that lead to different partners. Only the largest group with one
// partner is used, and of equal groups the one that is in use already.
void BondDriver::follow_lacp() {
  std::array<LacpInfo, RTE_MAX_ETHPORTS> infos{};
  const auto aggregate_of = [](const LacpInfo& info) {
    return std::pair(std::bit_cast<Mac>(info.partner.system), rte_be_to_cpu_16(info.partner.key));
  };
  const auto size_of = [&](const auto& aggregate) {
    return std::ranges::count_if(infos, [&](const LacpInfo& info) {
      return (info.actor_state & STATE_COLLECTING) != 0 && aggregate_of(info) == aggregate;
    });
  };
  for (const Proxy& proxy : proxies_) {
    if (proxy.is_in_bond) read_lacp_info(ethdev_.value_or(0), proxy.ethdev, &infos[proxy.ethdev]);
  }
  for (const Proxy& proxy : proxies_) {
    if (const auto own = aggregate_of(infos[proxy.ethdev]); size_of(own) > size_of(aggregate_))
      aggregate_ = own;
  }
  for (const Proxy& proxy : proxies_) {
    const LacpInfo& info = infos[proxy.ethdev];
    const auto [system, key] = aggregate_of(info);
    const bool is_chosen = aggregate_of(info) == aggregate_;
    BondMember& member = *proxy.member;
    member.collects = is_chosen && (info.actor_state & STATE_COLLECTING) != 0;
    member.distributes = is_chosen && (info.actor_state & STATE_DISTRIBUTING) != 0;
    const std::scoped_lock lock(member.mutex);
    member.partner.reset();
    if (system != Mac{} && (info.actor_state & STATE_DEFAULTED) == 0)
      member.partner = {system, key, rte_be_to_cpu_16(info.partner.port_number)};
  }
}

}  // namespace bobsled::detail
