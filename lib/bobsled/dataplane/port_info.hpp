// What a port turned out to be once its device was open.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "bobsled/net/address.hpp"

namespace bobsled {

struct PortInfo {
  Mac mac;
  std::uint16_t mtu = 0;
  /// The name of the DPDK driver, such as "net_pcap".
  std::string driver;
  unsigned rx_queues = 0;
  unsigned tx_queues = 0;
};

/// What a device says of itself when it is asked.
struct DeviceDetails {
  struct Figure {
    std::string name;
    std::uint64_t value = 0;
  };

  /// The link's speed in Mbit/s, or 0 if it has none or does not tell.
  std::uint32_t speed = 0;
  /// The driver's extended counters, since the device was last opened.
  std::vector<Figure> counters;
};

}  // namespace bobsled
