// A port and its kernel interface. An AF_XDP port has an interface already, and any other port gets a TAP.
#pragma once

#include <map>

#include "bobsled/control/linux/listened_interface.hpp"
#include "bobsled/control/linux/tap.hpp"
#include "bobsled/control/linux/xdp_interface.hpp"

namespace bobsled::kernel {

/// A live port has either `xdp` or `tap`, and never both. During a reload, the port as it was and as it will
/// be share them.
struct LivePort {
  std::string name;
  Link link;
  std::vector<InterfaceAddress> addresses;
  std::shared_ptr<XdpInterface> xdp;
  std::shared_ptr<Tap> tap;
  /// The name that the TAP was to have. It has another if that was taken.
  std::string tap_wish;
  XdpInterface::Wishes xdp_wishes;
  /// The receive queues and the MTU that the data plane was last given for the port.
  unsigned queues = 1;
  std::uint16_t mtu = 0;
  /// The port that has the device: this one, or a sub-interface's parent.
  PortId owner = no_port;
  bool is_on_nic = false;
  /// The Linux interface that carries the frames of a port with a TAP, if one does.
  std::string wire;
  /// For an `xdp` port, what was last known of it: how often its interface had been set up, and whether it
  /// had its sockets.
  unsigned set_ups = 1;
  bool has_sockets = true;

  [[nodiscard]] bool shares_interface_with(const LivePort& other) const {
    return xdp == other.xdp && tap == other.tap;
  }
};

using LivePorts = std::map<PortId, LivePort>;

/// Linux's side of one configuration's ports.
struct PortSides {
  LivePorts live;
  /// The interfaces of the af_packet ports by their names, each with the name of its port's TAP.
  std::map<std::string, std::pair<std::shared_ptr<ListenedInterface>, std::string>> listened;
};

/// Readies the kernel's side of each port that has one, and tells `ports` what the data plane must know of
/// it. It takes what it can from `old`, and disturbs none of that. After a failure, `sides` has what was
/// readied until then.
Result<> prepare_port_sides(PortConfigs& ports, const PortSides& old, PortSides& sides, Netlink& netlink,
                            BorrowedSettings& settings, const Warn& warn);

/// Tells an `xdp` port what the data plane must know of it, if one of the live ports has its interface.
/// Returns that one.
const LivePort* complete_known_xdp(PortConfig& port, const LivePorts& live);

/// Puts back the settings that none of these ports needs. `macvlans` are those on their interfaces.
void return_spare_settings(const PortSides& sides, std::span<const IfIndex> macvlans, Netlink& netlink,
                           BorrowedSettings& settings);

}  // namespace bobsled::kernel
