// A stand-in for the drivers of NICs that no emulator has. stand_in_nic.cpp puts it in the place of DPDK's
// ethdev API. Each model behaves as its driver's source in DPDK 22.11 says, faults included.
#pragma once

#include <rte_ethdev.h>

#include <set>
#include <string>
#include <vector>

#include "bobsled/net/address.hpp"

namespace bobsled::testing {

struct StandInNic {
  static constexpr const char* address = "ffff:01:00.0";

  /// Returns the NIC that the API now stands for, as that driver has just probed it.
  static StandInNic& plug(const std::string& driver);

  /// Whether the NIC lets a frame in. A VLAN of 0 means no tag.
  [[nodiscard]] bool receives(const Mac& destination, std::uint16_t vlan = 0) const;
  /// The longest packet that it receives.
  [[nodiscard]] std::size_t working_mtu() const;
  /// Reports an event as a driver does.
  void raise(rte_eth_event_type event);
  /// Asks for the device back, as vfio does.
  static void request_removal(const char* name = address);

  // What the device is.
  std::string driver;
  bool is_present = true;
  bool is_untrusted_vf = false;
  Mac own_mac{{2, 0, 0, 0, 0, 1}};
  std::uint16_t own_mtu = 1500;
  std::uint16_t greatest_mtu = 9702;
  std::uint32_t flags = 0;
  /// How many receive and transmit queues it can have together, and how many multicast MACs.
  unsigned rings = 128;
  std::size_t group_room = 64;
  /// How many unicast MACs it takes beside its own.
  std::size_t mac_room = 16;
  /// The name of a call that fails, without "rte_eth_".
  std::string failing_call;
  bool watchdog_is_due = false;
  rte_eth_stats stats{};

  // What has been done to it.
  rte_eth_conf configuration{};
  std::uint16_t rx_queues = 0;
  std::uint16_t tx_queues = 0;
  std::uint16_t set_mtu = 0;
  std::vector<std::vector<rte_mbuf*>> rx_rings;
  std::size_t buffer_bytes = 0;
  bool is_started = false;
  bool is_promiscuous = false;
  bool was_reset = false;
  bool is_recovering = false;
  std::set<Mac> macs;
  std::set<Mac> groups;
  std::set<std::uint16_t> vlans;
  /// The next burst, whose frames the test has made.
  std::vector<rte_mbuf*> arrivals;
  unsigned removals = 0;
  unsigned link_queries = 0;
  unsigned calls_while_recovering = 0;
};

}  // namespace bobsled::testing
