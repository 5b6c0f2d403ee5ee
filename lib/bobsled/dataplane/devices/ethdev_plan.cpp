#include "bobsled/dataplane/devices/ethdev_plan.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/dataplane/devices/drivers.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t untagged_overhead = RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN;
/// Drivers allow for up to two tags, and virtio for its own header of 12 bytes.
constexpr std::size_t greatest_overhead = untagged_overhead + 12;

/// Some NICs round a buffer's size down to this.
constexpr std::size_t buffer_step = 1024;

class Planner {
 public:
  Planner(const Device::Request& request, const rte_eth_dev_info& info)
      : request_(request),
        info_(info),
        quirks_(quirks_of(info.driver_name)),
        is_nic_(std::holds_alternative<PciDevice>(request.port.device)) {
    plan_.point_to_point =
        quirks_.is_memory || !request.files.inputs.empty() || !request.files.outputs.empty();
  }

  Result<EthdevPlan> run(std::uint16_t own_mtu) {
    return count_queues()
        .and_then([&] { return choose_mtu(own_mtu); })
        .and_then([&] { return choose_buffers(); })
        .map([&] {
          choose_options();
          return plan_;
        });
  }

 private:
  /// A NIC gets a transmit queue for each worker if it can. Virtual devices tie theirs to the receive queues.
  Result<> count_queues() {
    const std::size_t rx = std::max<std::size_t>(request_.port.queues, request_.files.inputs.size());
    if (rx > info_.max_rx_queues) {
      return fail(fmt::format("{} queues are asked for, and the device has {}: lower 'queues'", rx,
                              info_.max_rx_queues));
    }
    std::size_t tx = is_nic_ ? request_.workers : rx;
    if (quirks_.pairs_queues) tx = std::min(tx, rx);
    if (quirks_.has_one_tx_queue) tx = 1;
    plan_.rx_queues = rx;
    plan_.tx_queues = std::min<std::size_t>(tx, info_.max_tx_queues);
    if (plan_.tx_queues == 0) return fail("the device has no transmit queue");
    return {};
  }

  Result<> choose_mtu(std::uint16_t own_mtu) {
    // Virtual devices do not state their limits truly, so those are left to `rte_eth_dev_set_mtu`.
    const std::size_t greatest =
        is_nic_ ? std::min<std::size_t>(info_.max_mtu, info_.max_rx_pktlen - untagged_overhead) : max_mtu;
    const auto usual = static_cast<std::uint16_t>(std::min<std::size_t>({default_mtu, own_mtu, greatest}));
    plan_.usual_mtu = usual;
    plan_.port_mtu = request_.port.mtu.value_or(usual);
    plan_.device_mtu = std::max(plan_.port_mtu, usual);
    if (plan_.port_mtu > greatest) {
      return fail(fmt::format("an MTU of {} is asked for, and the device takes at most {}: lower 'mtu'",
                              plan_.port_mtu, greatest));
    }
    if (is_nic_) plan_.configuration.rxmode.mtu = plan_.device_mtu;
    // ena takes its MTU from `rte_eth_dev_set_mtu` alone, and only there does ixgbevf report that one is
    // refused.
    plan_.sets_mtu = is_nic_ || (!plan_.point_to_point && plan_.device_mtu > own_mtu);
    return {};
  }

  Result<> choose_buffers() {
    plan_.sends_chains = plan_.point_to_point;
    const std::size_t longest = plan_.device_mtu + greatest_overhead;
    if (longest <= buffer_bytes) return {};
    const std::uint64_t scatter = info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
    if (is_nic_ && (scatter == 0 || quirks_.needs_large_buffers)) {
      plan_.frame_bytes = RTE_ALIGN_CEIL(longest, buffer_step);
    } else {
      plan_.configuration.rxmode.offloads |= scatter;
    }
    // Other ports receive long frames as chains.
    plan_.configuration.txmode.offloads = info_.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    plan_.sends_chains |= plan_.configuration.txmode.offloads != 0;
    const bool fits_one_buffer = plan_.port_mtu + untagged_overhead + RTE_VLAN_HLEN <= buffer_bytes;
    if (plan_.sends_chains || fits_one_buffer) return {};
    return fail(fmt::format("an MTU of {} needs chained buffers, which {} does not send: lower 'mtu'",
                            plan_.port_mtu, info_.driver_name));
  }

  void choose_options() {
    rte_eth_conf& configuration = plan_.configuration;
    const std::uint64_t hashes =
        info_.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
    if (plan_.rx_queues > 1 && hashes != 0) {
      configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
      configuration.rx_adv_conf.rss_conf.rss_hf = hashes;
    }
    if (quirks_.filters_vlans && !request_.vlans.empty())
      configuration.rxmode.offloads |= info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    const std::uint32_t flags = *info_.dev_flags;
    configuration.intr_conf.lsc = quirks_.needs_link_interrupt && (flags & RTE_ETH_DEV_INTR_LSC) != 0;
    configuration.intr_conf.rmv = (flags & RTE_ETH_DEV_INTR_RMV) != 0;
  }

  const Device::Request& request_;
  const rte_eth_dev_info& info_;
  DriverQuirks quirks_;
  bool is_nic_;
  EthdevPlan plan_;
};

}  // namespace

Result<EthdevPlan> plan_ethdev(const Device::Request& request, const rte_eth_dev_info& info,
                               std::uint16_t own_mtu) {
  return Planner(request, info).run(own_mtu);
}

}  // namespace bobsled::detail
