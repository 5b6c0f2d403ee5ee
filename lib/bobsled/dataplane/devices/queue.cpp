#include "bobsled/dataplane/devices/queue.hpp"

#include <rte_ethdev.h>

namespace bobsled::detail {

std::size_t DeviceQueue::receive(std::span<rte_mbuf*> packets) const {
  if (soft != nullptr) return soft->receive(packets);
  return rte_eth_rx_burst(ethdev, index, packets.data(), packets.size());
}

std::size_t DeviceQueue::transmit(std::span<rte_mbuf*> packets) const {
  if (soft != nullptr) return soft->transmit(packets);
  return rte_eth_tx_burst(ethdev, index, packets.data(), packets.size());
}

}  // namespace bobsled::detail
