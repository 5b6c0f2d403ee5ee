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
  /// For a port on a NIC, the port that has the NIC: this one, or a sub-interface's parent.
  PortId nic = no_port;
  /// For an af_packet port, the interface that it listens in on.
  std::optional<Link> listened;
};

using LivePorts = std::map<PortId, LivePort>;

/// Readies the kernel's side of each port that has one, and tells `ports` what the data plane must know of
/// it.
Result<LivePorts> prepare_live_ports(std::vector<PortConfig>& ports, Netlink& netlink,
                                     BorrowedSettings& settings, const Warn& warn);

/// Mutes the interface under an af_packet port, if it is another than at the last call.
void mute_listened(LivePort& port, Netlink& netlink, BorrowedSettings& settings, const Warn& warn);

}  // namespace bobsled::kernel
