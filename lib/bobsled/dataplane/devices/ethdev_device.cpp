#include "bobsled/dataplane/devices/ethdev_device.hpp"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_devargs.h>
#include <rte_ring.h>
#include <rte_timer.h>

#include <bit>

#include "bobsled/dataplane/devices/ethdev_events.hpp"
#include "bobsled/dataplane/devices/ethdev_plan.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/net/descriptor.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// A device's counters cannot be read once it has broken, and some of them wrap within minutes.
constexpr auto reading_period = std::chrono::seconds(1);

/// Some drivers clear their counters when they recover.
std::uint64_t growth(std::uint64_t before, std::uint64_t now) { return now >= before ? now - before : now; }

/// net_ring makes a ring for each queue that it could have, and frees only those that were configured. The
/// rest would keep its name from being used again.
void free_unused_rings(const std::string& device) {
  for (unsigned queue = 0; queue < RTE_PMD_RING_MAX_RX_RINGS; ++queue)
    rte_ring_free(rte_ring_lookup(fmt::format("ETH_RXTX{}_{}", queue, device).c_str()));
}

}  // namespace

Result<> checked(int result, std::string_view step) {
  if (result >= 0) return {};
  return fail_with_errno(fmt::format("the device failed to {}", step), -result);
}

std::optional<std::uint16_t> EthdevDevice::find_ethdev() const {
  std::uint16_t found = 0;
  if (rte_eth_dev_get_port_by_name(name().c_str(), &found) == 0) return found;
  // A PCI address has more than one spelling, and some drivers name their ports after their own taste.
  rte_dev_iterator iterator{};
  if (rte_eth_iterator_init(&iterator, name().c_str()) != 0) return std::nullopt;
  found = rte_eth_iterator_next(&iterator);
  if (found == RTE_MAX_ETHPORTS) return std::nullopt;
  rte_eth_iterator_cleanup(&iterator);
  return found;
}

Result<> EthdevDevice::probe() {
  if (rte_dev_probe(arguments_.c_str()) == 0) return {};
  return fail(fmt::format(
      "the device {} failed to probe: check its name and arguments, the privileges, and that its driver is "
      "installed (apt search librte-net-)",
      quote(name())));
}

Result<std::uint16_t> EthdevDevice::own_mtu() {
  std::uint16_t mtu = 0;
  return checked(rte_eth_dev_get_mtu(ethdev_, &mtu), "give its MTU").map([&] { return mtu; });
}

Result<EthdevPlan> EthdevDevice::describe() {
  // The EAL has probed the PCI devices, and any that the user named in its arguments.
  if (auto probed = find_ethdev() ? Result<>() : probe(); !probed) return fail(probed.error());
  const auto found = find_ethdev();
  if (!found) return fail(fmt::format("the device {} has no Ethernet port", quote(name())));
  ethdev_ = *found;
  rte_eth_dev_info info{};
  if (auto done = checked(rte_eth_dev_info_get(ethdev_, &info), "describe itself"); !done)
    return fail(done.error());
  bus_device_ = info.device;
  // The driver's arguments may have come through the EAL's, and DPDK forgets them when the device is removed.
  if (const rte_devargs* given = rte_dev_devargs(bus_device_); given && given->args && *given->args != '\0')
    arguments_ = name() + ',' + given->args;
  traits_ = {.driver = info.driver_name, .node = node_or_own(rte_eth_dev_socket_id(ethdev_))};
  quirks_ = quirks_of(traits_.driver);
  can_filter_vlans_ = quirks_.filters_vlans && (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0;
  return watch_ethdev(ethdev_, rte_dev_name(bus_device_))
      .and_then([&] { return own_mtu(); })
      .and_then([&](std::uint16_t mtu) { return plan_ethdev(request_, info, mtu); });
}

Result<> EthdevDevice::configure(EthdevPlan& plan) {
  const auto attempt = [&] {
    return rte_eth_dev_configure(ethdev_, plan.rx_queues, plan.tx_queues, &plan.configuration);
  };
  int result = attempt();
  // A device may share fewer rings between the two directions than it offers in each.
  if (result < 0 && plan.tx_queues > 1) {
    plan.tx_queues = 1;
    result = attempt();
  }
  forget_reset(ethdev_);
  if (result < 0)
    return checked(result, fmt::format("take a configuration with 'queues: {}'", plan.rx_queues));
  rx_queues_ = plan.rx_queues;
  tx_queues_ = plan.tx_queues;
  filters_vlans_ = (plan.configuration.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0;
  has_link_state_ = !quirks_.needs_link_interrupt || plan.configuration.intr_conf.lsc != 0;

  if (!plan.sets_mtu) return {};
  result = rte_eth_dev_set_mtu(ethdev_, plan.device_mtu);
  return checked(result == -ENOTSUP ? 0 : result, fmt::format("take an MTU of {}", plan.device_mtu));
}

Result<> EthdevDevice::set_up_queues() {
  std::uint16_t rx_descriptors = queue_descriptors;
  std::uint16_t tx_descriptors = queue_descriptors;
  int result = rte_eth_dev_adjust_nb_rx_tx_desc(ethdev_, &rx_descriptors, &tx_descriptors);
  const int node = rte_eth_dev_socket_id(ethdev_);
  for (std::uint16_t index = 0; index < rx_queues_ && result >= 0; ++index)
    result = rte_eth_rx_queue_setup(ethdev_, index, rx_descriptors, node, nullptr, traits_.pool);
  for (std::uint16_t index = 0; index < tx_queues_ && result >= 0; ++index)
    result = rte_eth_tx_queue_setup(ethdev_, index, tx_descriptors, node, nullptr);
  return checked(result, "set up its queues");
}

Result<> EthdevDevice::start() { return checked(rte_eth_dev_start(ethdev_), "start"); }

// Workers check destination MACs themselves, and most virtual devices have no filter.
Result<> EthdevDevice::open_filters(const Request& request) {
  const int result = request.promiscuous ? try_promiscuous() : 0;
  return checked(result == -ENOTSUP ? 0 : result, "become promiscuous");
}

// A broken device is soon opened again, and gets its filters then.
Result<> EthdevDevice::make_room(const Request& request) {
  return is_sound() ? open_filters(request) : Result<>();
}

int EthdevDevice::filter_vlan(std::uint16_t vlan, bool lets_in) {
  if (!can_filter_vlans_) return 0;
  if (!filters_vlans_) {
    const int offloads = rte_eth_dev_get_vlan_offload(ethdev_);
    const int result = offloads < 0
                           ? offloads
                           : rte_eth_dev_set_vlan_offload(ethdev_, offloads | RTE_ETH_VLAN_FILTER_OFFLOAD);
    if (result < 0) return result;
    filters_vlans_ = true;
  }
  return rte_eth_dev_vlan_filter(ethdev_, vlan, lets_in ? 1 : 0);
}

int EthdevDevice::try_promiscuous() {
  // ixgbevf ignores a call for all multicast once it believes that it is promiscuous. A driver that refuses
  // the first call gets its multicast frames through the second.
  std::ignore = rte_eth_allmulticast_enable(ethdev_);
  return rte_eth_promiscuous_enable(ethdev_);
}

Result<> EthdevDevice::open(Pools& pools) {
  losses_ = last_reading_ = {};
  auto plan = describe();
  if (!plan) return fail(plan.error());
  const auto pool = request_.files.loop ? pools.for_loop(request_.files, traits_.node)
                                        : pools.for_frames(plan->frame_bytes, traits_.node);
  if (!pool) return fail(pool.error());
  traits_.pool = *pool;
  traits_.mtu = plan->port_mtu;
  traits_.usual_mtu = plan->usual_mtu;
  traits_.greatest_mtu = plan->point_to_point ? max_mtu : plan->device_mtu;
  traits_.point_to_point = plan->point_to_point;
  traits_.sends_chains = plan->sends_chains;

  auto started = configure(*plan).and_then([&] { return set_up_queues(); }).and_then([&] { return start(); });
  if (!started && quirks_.needs_power_of_two_queues && !std::has_single_bit(plan->rx_queues))
    return fail(started.error().message + "; 'queues' must be a power of two for " + traits_.driver);
  if (!started) return started;
  if (auto opened = open_filters(request_); !opened) return opened;

  rte_ether_addr address{};
  if (auto read = checked(rte_eth_macaddr_get(ethdev_, &address), "give its MAC"); !read) return read;
  traits_.mac = std::bit_cast<Mac>(address);
  for (std::uint16_t index = 0; index < rx_queues_; ++index) traits_.rx.push_back({ethdev_, index});
  for (std::uint16_t index = 0; index < tx_queues_; ++index) traits_.tx.push_back({ethdev_, index});
  return {};
}

// A broken device may refuse any of these steps. The later ones must be taken all the same, since the kernel
// waits for the last, and a device that stays probed is set up anew by `open`.
void EthdevDevice::close() {
  if (bus_device_ == nullptr) return;
  const bool was_reset = health_of(ethdev_) == EthdevHealth::reset;
  std::ignore = rte_eth_dev_stop(ethdev_);
  // Setting a queue up again frees the old one's buffers.
  if (was_reset && quirks_.keeps_buffers) std::ignore = set_up_queues();
  std::ignore = rte_eth_dev_close(ethdev_);
  std::ignore = rte_dev_remove(std::exchange(bus_device_, nullptr));
  if (traits_.driver == "net_ring") free_unused_rings(name());
  rx_queues_ = tx_queues_ = 0;
}

bool EthdevDevice::is_sound() const { return health_of(ethdev_) == EthdevHealth::sound; }

Result<> EthdevDevice::check() {
  if (quirks_.needs_timers) {
    if (auto ran = checked(rte_timer_manage(), "run its watchdog"); !ran) return ran;
  }
  const EthdevHealth health = health_of(ethdev_);
  if (health == EthdevHealth::reset) return fail("its device has been reset");
  if (health == EthdevHealth::removed) return fail("its device is gone");
  if (std::chrono::steady_clock::now() >= next_reading_) update_losses();
  return {};
}

bool EthdevDevice::read_link() {
  if (!is_sound()) return false;
  rte_eth_link link{};
  return !has_link_state_ ||
         (rte_eth_link_get_nowait(ethdev_, &link) == 0 && link.link_status == RTE_ETH_LINK_UP);
}

void EthdevDevice::update_losses() {
  next_reading_ = std::chrono::steady_clock::now() + reading_period;
  rte_eth_stats stats{};
  // After a failure the last reading stands.
  if (!is_sound() || rte_eth_stats_get(ethdev_, &stats) != 0) return;
  const DeviceLosses now{stats.imissed + (quirks_.counts_frames_without_buffers ? stats.rx_nombuf : 0),
                         stats.ierrors, quirks_.counts_refusals ? 0 : stats.oerrors};
  losses_ = losses_ + DeviceLosses{growth(last_reading_.rx_missed, now.rx_missed),
                                   growth(last_reading_.rx_errors, now.rx_errors),
                                   growth(last_reading_.tx_errors, now.tx_errors)};
  last_reading_ = now;
}

DeviceDetails EthdevDevice::read_details() {
  DeviceDetails details;
  if (!is_sound()) return details;
  // A device in memory makes its speed up.
  if (rte_eth_link link{}; !traits_.point_to_point && rte_eth_link_get_nowait(ethdev_, &link) == 0 &&
                           link.link_status == RTE_ETH_LINK_UP &&
                           link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN)
    details.speed = link.link_speed;
  const int count = rte_eth_xstats_get_names(ethdev_, nullptr, 0);
  if (count <= 0) return details;
  std::vector<rte_eth_xstat_name> names(count);
  std::vector<rte_eth_xstat> values(count);
  const int named = rte_eth_xstats_get_names(ethdev_, names.data(), count);
  const int read = rte_eth_xstats_get(ethdev_, values.data(), count);
  if (named < 0 || named > count || read < 0 || read > count) return details;
  for (const rte_eth_xstat& each : std::span(values).first(read)) {
    if (std::cmp_less(each.id, named)) details.counters.push_back({names[each.id].name, each.value});
  }
  return details;
}

// net_ring would keep the buffers for good. Other virtual devices may make frames up without end.
std::uint64_t EthdevDevice::unread() {
  if (!is_sound() ||
      (traits_.driver != "net_ring" && !std::holds_alternative<PciDevice>(request_.port.device)))
    return 0;
  std::uint64_t frames = 0;
  std::array<rte_mbuf*, 64> packets;
  for (const DeviceQueue& queue : traits_.rx) {
    for (std::size_t left = queue_descriptors / packets.size(), count = 1; left != 0 && count != 0; --left) {
      count = queue.receive(packets);
      free_packets(std::span(packets).first(count));
      frames += count;
    }
  }
  return frames;
}

DeviceLosses EthdevDevice::read_losses() {
  update_losses();
  return losses_;
}

}  // namespace bobsled::detail
