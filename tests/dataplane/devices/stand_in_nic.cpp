#include "dataplane/devices/stand_in_nic.hpp"

#include <rte_timer.h>

#include <algorithm>
#include <bit>
#include <map>
#include <span>
#include <utility>

namespace bobsled::testing {
namespace {

StandInNic nic;
std::map<rte_eth_event_type, rte_eth_dev_cb_fn> driver_callbacks;
rte_dev_event_cb_fn bus_callback = nullptr;

/// Does the work of a call, unless that is the one that fails.
template <class Work>
int call(std::string_view name, Work work) {
  nic.calls_while_recovering += nic.is_recovering ? 1 : 0;
  if (nic.failing_call == name) return -EIO;
  if constexpr (std::is_void_v<decltype(work())>) {
    work();
    return 0;
  } else {
    return work();
  }
}

void empty(std::vector<rte_mbuf*>& ring) {
  rte_pktmbuf_free_bulk(ring.data(), ring.size());
  ring.clear();
}

std::uint16_t receive_burst(void* /*queue*/, rte_mbuf** packets, std::uint16_t /*room*/) {
  return std::ranges::copy(std::exchange(nic.arrivals, {}), packets).out - packets;
}

}  // namespace

StandInNic& StandInNic::plug(const std::string& driver) {
  nic = {.driver = driver, .is_untrusted_vf = driver == "net_iavf" || driver == "net_ixgbe_vf"};
  if (driver == "net_ena") nic.flags = RTE_ETH_DEV_INTR_LSC;
  if (driver == "net_bnxt" || driver == "mlx5_pci") nic.flags = RTE_ETH_DEV_INTR_LSC | RTE_ETH_DEV_INTR_RMV;
  static std::array<void*, 1> none{};
  rte_eth_fp_ops[0].rx_pkt_burst = receive_burst;
  rte_eth_fp_ops[0].rxq = {none.data(), none.data()};
  return nic;
}

bool StandInNic::receives(const Mac& destination, std::uint16_t vlan) const {
  if (!is_started) return false;
  if (driver == "mlx5_pci" && !vlans.empty() && !vlans.contains(vlan)) return false;
  if (is_promiscuous && !is_untrusted_vf) return true;
  if (is_untrusted_vf && vlan != 0 && !vlans.contains(vlan)) return false;
  return destination == own_mac || macs.contains(destination) || groups.contains(destination);
}

std::size_t StandInNic::working_mtu() const {
  if (driver == "net_ena") return set_mtu != 0 ? set_mtu : own_mtu;
  const bool scatters = (configuration.rxmode.offloads & RTE_ETH_RX_OFFLOAD_SCATTER) != 0;
  return std::min<std::size_t>(configuration.rxmode.mtu, (scatters ? 5 : 1) * buffer_bytes - 26);
}

void StandInNic::raise(rte_eth_event_type event) {
  was_reset |= event == RTE_ETH_EVENT_INTR_RESET;
  is_recovering = event == RTE_ETH_EVENT_ERR_RECOVERING;
  if (event == RTE_ETH_EVENT_INTR_RMV && configuration.intr_conf.rmv == 0) return;
  driver_callbacks.at(event)(0, event, nullptr, nullptr);
}

void StandInNic::request_removal(const char* name) { bus_callback(name, RTE_DEV_EVENT_REMOVE, nullptr); }

}  // namespace bobsled::testing

using bobsled::Mac;
using bobsled::testing::call;
using bobsled::testing::nic;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
int rte_eal_has_hugepages() { return nic.driver.empty() ? 0 : 1; }
int rte_eth_dev_socket_id(std::uint16_t) { return -1; }
const char* rte_dev_name(const rte_device*) { return nic.address; }
const rte_devargs* rte_dev_devargs(const rte_device*) { return nullptr; }

int rte_eth_dev_get_port_by_name(const char*, std::uint16_t* port) {
  *port = 0;
  return nic.is_present ? 0 : -ENODEV;
}

int rte_eth_dev_callback_register(std::uint16_t, rte_eth_event_type event, rte_eth_dev_cb_fn callback,
                                  void*) {
  bobsled::testing::driver_callbacks[event] = callback;
  return 0;
}

int rte_dev_event_callback_register(const char*, rte_dev_event_cb_fn callback, void*) {
  bobsled::testing::bus_callback = callback;
  return 0;
}

int rte_timer_manage() {
  if (std::exchange(nic.watchdog_is_due, false)) nic.raise(RTE_ETH_EVENT_INTR_RESET);
  return 0;
}

int rte_eth_dev_info_get(std::uint16_t, rte_eth_dev_info* info) {
  return call("dev_info_get", [&] {
    *info = {};
    info->device = reinterpret_cast<rte_device*>(&nic);
    info->driver_name = nic.driver.c_str();
    info->dev_flags = &nic.flags;
    info->max_mtu = nic.greatest_mtu;
    info->max_rx_pktlen = nic.greatest_mtu + 26;
    info->max_rx_queues = info->max_tx_queues = 64;
    info->rx_offload_capa = RTE_ETH_RX_OFFLOAD_SCATTER | RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    info->tx_offload_capa = RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    info->flow_type_rss_offloads = RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP;
  });
}

int rte_eth_dev_get_mtu(std::uint16_t, std::uint16_t* mtu) {
  return call("dev_get_mtu", [&] { *mtu = nic.own_mtu; });
}

int rte_eth_dev_set_mtu(std::uint16_t, std::uint16_t mtu) {
  return call("dev_set_mtu", [&] { return nic.is_started ? -EBUSY : (nic.set_mtu = mtu, 0); });
}

int rte_eth_dev_configure(std::uint16_t, std::uint16_t rx, std::uint16_t tx,
                          const rte_eth_conf* configuration) {
  return call("dev_configure", [&] {
    if (rx + tx > static_cast<int>(nic.rings)) return -ENOSPC;
    // iavf resets itself to get more than its first four pairs of queues.
    if (nic.driver == "net_iavf" && std::max(rx, tx) > 4) nic.raise(RTE_ETH_EVENT_INTR_RESET);
    nic.was_reset = false;
    nic.configuration = *configuration;
    nic.rx_queues = rx;
    nic.tx_queues = tx;
    nic.rx_rings.resize(rx);
    return 0;
  });
}

int rte_eth_dev_adjust_nb_rx_tx_desc(std::uint16_t, std::uint16_t*, std::uint16_t*) {
  return call("dev_adjust_nb_rx_tx_desc", [] {});
}

int rte_eth_rx_queue_setup(std::uint16_t, std::uint16_t queue, std::uint16_t descriptors, unsigned,
                           const rte_eth_rxconf*, rte_mempool* pool) {
  return call("rx_queue_setup", [&] {
    auto& ring = nic.rx_rings.at(queue);
    bobsled::testing::empty(ring);
    nic.buffer_bytes = rte_pktmbuf_data_room_size(pool) - RTE_PKTMBUF_HEADROOM;
    // A ring is filled as the device starts, which one that has been reset does not do again.
    if (nic.was_reset) return 0;
    const bool has_second_ring =
        nic.driver == "net_bnxt" && nic.configuration.rxmode.mtu + std::size_t{26} > nic.buffer_bytes;
    ring.resize(descriptors * std::size_t{has_second_ring ? 5U : 1U});
    if (rte_pktmbuf_alloc_bulk(pool, ring.data(), ring.size()) == 0) return 0;
    ring.clear();
    return -ENOMEM;
  });
}

int rte_eth_tx_queue_setup(std::uint16_t, std::uint16_t, std::uint16_t, unsigned, const rte_eth_txconf*) {
  return call("tx_queue_setup", [] {});
}

int rte_eth_dev_start(std::uint16_t) {
  return call("dev_start", [] {
    nic.is_started = nic.driver != "net_ixgbe_vf" || std::has_single_bit(nic.rx_queues);
    return nic.is_started ? 0 : -EINVAL;
  });
}

int rte_eth_dev_stop(std::uint16_t) {
  return call("dev_stop", [] {
    nic.is_started = false;
    if (nic.driver != "net_iavf" || !nic.was_reset)
      std::ranges::for_each(nic.rx_rings, bobsled::testing::empty);
  });
}

int rte_eth_dev_close(std::uint16_t) {
  return call("dev_close", [] { nic.rx_rings.clear(); });
}

int rte_dev_remove(rte_device*) {
  ++nic.removals;
  nic.is_promiscuous = false;
  nic.macs = nic.groups = {};
  nic.vlans = {};
  nic.stats = {};
  return 0;
}

int rte_eth_allmulticast_enable(std::uint16_t) { return nic.driver == "net_ena" ? -ENOTSUP : 0; }

int rte_eth_promiscuous_enable(std::uint16_t) {
  return call("promiscuous_enable",
              [] { return nic.driver == "net_ena" ? -ENOTSUP : (nic.is_promiscuous = true, 0); });
}

int rte_eth_macaddr_get(std::uint16_t, rte_ether_addr* address) {
  return call("macaddr_get", [&] { *address = std::bit_cast<rte_ether_addr>(nic.own_mac); });
}

int rte_eth_dev_default_mac_addr_set(std::uint16_t, rte_ether_addr* address) {
  return call("dev_default_mac_addr_set", [&] {
    return nic.driver == "net_ena" ? -ENOTSUP : (nic.own_mac = std::bit_cast<Mac>(*address), 0);
  });
}

int rte_eth_dev_mac_addr_add(std::uint16_t, rte_ether_addr* address, std::uint32_t) {
  return call("dev_mac_addr_add", [&] {
    if (nic.macs.size() >= nic.mac_room) return -ENOSPC;
    nic.macs.insert(std::bit_cast<Mac>(*address));
    return 0;
  });
}

int rte_eth_dev_mac_addr_remove(std::uint16_t, rte_ether_addr* address) {
  return call("dev_mac_addr_remove", [&] { nic.macs.erase(std::bit_cast<Mac>(*address)); });
}

int rte_eth_dev_set_mc_addr_list(std::uint16_t, rte_ether_addr* list, std::uint32_t count) {
  // ixgbevf cuts the list short and reports success.
  if (nic.driver == "net_ixgbe_vf") count = std::min(count, 30U);
  if (count > nic.group_room) return -EIO;
  nic.groups.clear();
  for (const rte_ether_addr& group : std::span(list, count)) nic.groups.insert(std::bit_cast<Mac>(group));
  return 0;
}

int rte_eth_dev_vlan_filter(std::uint16_t, std::uint16_t vlan, int on) {
  if ((nic.configuration.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) == 0) return -ENOSYS;
  return call("dev_vlan_filter", [&] {
    nic.vlans.erase(vlan);
    if (on != 0) nic.vlans.insert(vlan);
  });
}

int rte_eth_dev_get_vlan_offload(std::uint16_t) { return 0; }

int rte_eth_dev_set_vlan_offload(std::uint16_t, int offloads) {
  return call("dev_set_vlan_offload", [&] {
    if ((offloads & RTE_ETH_VLAN_FILTER_OFFLOAD) != 0)
      nic.configuration.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
  });
}

int rte_eth_link_get_nowait(std::uint16_t, rte_eth_link* link) {
  ++nic.link_queries;
  return call("link_get_nowait",
              [&] { link->link_status = nic.driver != "net_ena" || nic.configuration.intr_conf.lsc != 0; });
}

int rte_eth_stats_get(std::uint16_t, rte_eth_stats* stats) {
  *stats = {};
  return call("stats_get", [&] { *stats = nic.stats; });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
