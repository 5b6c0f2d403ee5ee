#include "bobsled/dataplane/devices/packet_device.hpp"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <rte_ethdev.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <filesystem>

#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/net/descriptor.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// The driver does not expose its sockets, so this looks for them among the process's descriptors.
std::vector<int> packet_sockets_on(unsigned interface) {
  std::vector<int> sockets;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored)) {
    const int descriptor = std::stoi(entry.path().filename());
    sockaddr_ll address{};
    socklen_t size = sizeof address;
    if (getsockname(descriptor, reinterpret_cast<sockaddr*>(&address), &size) == 0 &&
        address.sll_family == AF_PACKET && std::cmp_equal(address.sll_ifindex, interface) &&
        address.sll_protocol != 0)
      sockets.push_back(descriptor);
  }
  return sockets;
}

class PacketSockets final : public EthdevDevice {
 public:
  explicit PacketSockets(const Request& request)
      : EthdevDevice(request, std::get<VirtualDevice>(request.port.device).arguments),
        interface_(std::get<VirtualDevice>(request.port.device).argument("iface")) {}

  Result<> open(Pools& pools) override {
    if (request_.port.mtu > default_mtu)
      return fail("net_af_packet carries an MTU of at most 1500: lower 'mtu'");
    if (const auto& set_up = std::get<VirtualDevice>(request_.port.device).before_opening) set_up();
    return EthdevDevice::open(pools);
  }

  /// The driver's link is always up.
  bool read_link() override {
    ethtool_value link{.cmd = ETHTOOL_GLINK};
    ifreq request{};
    request.ifr_data = reinterpret_cast<char*>(&link);
    // The flag follows the carrier up to a second late, so it serves only where the driver does not tell.
    if (ask(SIOCETHTOOL, request)) return link.data != 0;
    return ask(SIOCGIFFLAGS, request) && (request.ifr_flags & IFF_RUNNING) != 0;
  }

  void close() override {
    if (ifreq request{}; old_mtu_ != 0 && ask(SIOCGIFMTU, request) && request.ifr_mtu == traits_.mtu) {
      request.ifr_mtu = old_mtu_;
      ask(SIOCSIFMTU, request);
    }
    sockets_.clear();
    old_mtu_ = 0;
    overflows_ = 0;
    EthdevDevice::close();
  }

  Result<> check() override {
    sockaddr_ll address{};
    socklen_t size = sizeof address;
    // The kernel unbinds a socket for good when its interface is deleted or leaves the namespace.
    if (getsockname(sockets_.front(), reinterpret_cast<sockaddr*>(&address), &size) != 0 ||
        address.sll_ifindex < 0)
      return fail("the interface " + quote(interface_) + " is gone");
    return EthdevDevice::check();
  }

  /// Reading the kernel's count of a full ring clears it. So it is counted once, whether it is read here or,
  /// in later versions of DPDK, by the driver.
  DeviceLosses read_losses() override {
    for (const int socket : sockets_) {
      tpacket_stats counts{};
      socklen_t size = sizeof counts;
      if (getsockopt(socket, SOL_PACKET, PACKET_STATISTICS, &counts, &size) == 0)
        overflows_ += counts.tp_drops;
    }
    return EthdevDevice::read_losses() + DeviceLosses{.rx_missed = overflows_};
  }

 private:
  bool ask(unsigned long call, ifreq& request) const {
    return !sockets_.empty() && if_indextoname(index_, request.ifr_name) != nullptr &&
           ioctl(sockets_.front(), call, &request) == 0;
  }

  Result<> probe() override {
    if (!interface_.empty() && if_nametoindex(interface_.c_str()) == 0)
      return fail_with_errno("interface " + quote(interface_));
    return EthdevDevice::probe();
  }

  Result<std::uint16_t> own_mtu() override {
    rte_eth_dev_info info{};
    if (auto done = checked(rte_eth_dev_info_get(ethdev(), &info), "describe itself"); !done)
      return fail(done.error());
    index_ = info.if_index;
    sockets_ = packet_sockets_on(index_);
    ifreq request{};
    if (!ask(SIOCGIFMTU, request)) return fail_with_errno("cannot read the MTU of " + quote(interface_));
    if (request_.port.mtu > request.ifr_mtu) old_mtu_ = request.ifr_mtu;
    return std::min<int>(request.ifr_mtu, max_mtu);
  }

  /// As it starts, the driver clears the interface's own promiscuous flag.
  Result<> start() override {
    ifreq before{};
    const bool was_promiscuous = ask(SIOCGIFFLAGS, before) && (before.ifr_flags & IFF_PROMISC) != 0;
    return EthdevDevice::start().and_then([&]() -> Result<> {
      if (!was_promiscuous || ask(SIOCSIFFLAGS, before)) return {};
      return fail_with_errno("cannot leave " + quote(interface_) + " promiscuous");
    });
  }

  /// The driver would set that flag, and leave it set. A socket's request ends with the socket.
  Result<> open_filters() override {
    const packet_mreq request{.mr_ifindex = static_cast<int>(index_), .mr_type = PACKET_MR_PROMISC};
    if (!request_.promiscuous ||
        setsockopt(sockets_.front(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) == 0)
      return {};
    return fail_with_errno("cannot make " + quote(interface_) + " promiscuous");
  }

  std::string interface_;
  unsigned index_ = 0;
  /// The driver owns them.
  std::vector<int> sockets_;
  /// The interface's MTU before the port raised it, or 0.
  int old_mtu_ = 0;
  std::uint64_t overflows_ = 0;
};

}  // namespace

std::unique_ptr<Device> make_packet_device(const Device::Request& request) {
  return std::make_unique<PacketSockets>(request);
}

}  // namespace bobsled::detail
