// What a port turned out to be once its device was open.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/fib/hop.hpp"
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

/// The other end of a bond's member, as its LACPDUs describe it.
struct LacpPartner {
  Mac system;
  std::uint16_t key = 0;
  std::uint16_t port = 0;
};

/// What a device says of itself when it is asked.
struct DeviceDetails {
  struct Figure {
    std::string name;
    std::uint64_t value = 0;
  };

  struct Member {
    PortId port = no_port;
    bool has_link = false;
    /// Whether the bond takes the member's frames, and sends on it. In an active-backup bond, both are set
    /// for the active member alone.
    bool is_collecting = false;
    bool is_distributing = false;
    std::optional<LacpPartner> partner;
    /// All that the member has carried, with LACP's own frames. `drops` came while it was not collecting.
    PortCounters frames;
  };

  /// The link's speed in Mbit/s, or 0 if it has none or does not tell.
  std::uint32_t speed = 0;
  /// The driver's extended counters, since the device was last opened.
  std::vector<Figure> counters;
  /// The members of a bond, in the order of its configuration.
  std::vector<Member> members;
};

}  // namespace bobsled
