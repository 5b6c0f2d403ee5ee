// Decides how an ethdev is configured, from what its port needs and what its driver offers.
#pragma once

#include <rte_ethdev.h>

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

struct EthdevPlan {
  std::uint16_t rx_queues = 0;
  std::uint16_t tx_queues = 0;
  std::uint16_t port_mtu = 0;
  /// The port's MTU if it states none.
  std::uint16_t usual_mtu = 0;
  /// A port with a small MTU still receives frames of the usual size, as it does in Linux.
  std::uint16_t device_mtu = 0;
  /// Whether `rte_eth_dev_set_mtu` must be called with that MTU.
  bool sets_mtu = false;
  /// The size of the buffers that the device receives into.
  std::size_t frame_bytes = buffer_bytes;
  bool point_to_point = false;
  bool sends_chains = false;
  rte_eth_conf configuration{};
};

/// Asks only for what the device offers, and fails if that is too little. `own_mtu` is the MTU that the
/// device has before it is configured.
Result<EthdevPlan> plan_ethdev(const Device::Request& request, const rte_eth_dev_info& info,
                               std::uint16_t own_mtu);

}  // namespace bobsled::detail
