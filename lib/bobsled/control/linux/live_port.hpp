// A port and its kernel interface. An AF_XDP port has an interface already, and any other port gets a TAP.
#pragma once

#include <map>

#include "bobsled/control/linux/tap.hpp"
#include "bobsled/control/linux/xdp_interface.hpp"

namespace bobsled::kernel {

/// A live port has either `xdp` or `tap`, and never both.
struct LivePort {
  std::string name;
  Link link;
  std::vector<InterfaceAddress> addresses;
  std::unique_ptr<XdpInterface> xdp;
  std::optional<Tap> tap;
  /// The port that has the device: this one, or a sub-interface's parent.
  PortId owner = no_port;
  bool is_on_nic = false;
  /// The Linux interface that carries the frames of a port with a TAP, if one does.
  std::string wire;
  /// For an `xdp` port, what was last known of it: how often its interface had been set up, and whether it
  /// had its sockets.
  unsigned set_ups = 1;
  bool has_sockets = true;
};

using LivePorts = std::map<PortId, LivePort>;

/// Readies the kernel's side of each port that has one, and tells `ports` what the data plane must know of
/// it.
Result<LivePorts> prepare_live_ports(std::vector<PortConfig>& ports, Netlink& netlink,
                                     BorrowedSettings& settings, const Warn& warn);

}  // namespace bobsled::kernel
