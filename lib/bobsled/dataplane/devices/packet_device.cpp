#include "bobsled/dataplane/devices/packet_device.hpp"

#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <charconv>
#include <map>

#include "bobsled/dataplane/devices/packet_socket.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// Reads the arguments of DPDK's driver, but for `iface`, over their defaults. `framecnt` sizes the queues.
/// `qpairs`, `blocksz` and `framesz` have no effect.
Result<std::map<std::string, unsigned>> read_packet_arguments(std::string_view arguments) {
  std::map<std::string, unsigned> numbers{
      {"qpairs", 1}, {"blocksz", 0}, {"framesz", 2048}, {"framecnt", 512}, {"qdisc_bypass", 1}};
  for (std::size_t comma = 0; (comma = arguments.find(',')) != std::string_view::npos;) {
    arguments.remove_prefix(comma + 1);
    const std::string_view argument = arguments.substr(0, arguments.find(','));
    if (argument.empty() || argument.starts_with("iface=")) continue;
    const std::size_t equals = argument.find('=');
    const auto known = numbers.find(std::string(argument.substr(0, equals)));
    if (known == numbers.end() || equals == std::string_view::npos ||
        std::from_chars(argument.begin() + equals + 1, argument.end(), known->second).ec != std::errc()) {
      return fail("net_af_packet does not take " + quote(argument) +
                  ": it takes iface, and numbers for framecnt and qdisc_bypass");
    }
  }
  return numbers;
}

class PacketSockets final : public Device {
 public:
  explicit PacketSockets(const Request& request)
      : Device(request),
        device_(std::get<VirtualDevice>(request_.port.device)),
        interface_(device_.argument("iface")) {}

  Result<> open(Pools& pools) override {
    const auto arguments = read_packet_arguments(device_.arguments);
    if (!arguments) return fail(arguments.error());
    if (device_.before_opening) device_.before_opening();
    index_ = if_nametoindex(interface_.c_str());
    if (index_ == 0) return fail_with_errno("interface " + quote(interface_));
    const int node = node_or_own(-1);
    const auto pool = pools.common(node);
    if (!pool) return fail(pool.error());
    traits_ = {.driver = "net_af_packet", .node = node, .pool = *pool, .sends_chains = true};

    return bind_sockets({index_, arguments->at("framecnt"), request_.port.mtu.value_or(default_mtu),
                         arguments->at("qdisc_bypass") != 0, !has_jammed_})
        .and_then([&] { return read_mac(); })
        .and_then([&] { return read_mtu(); })
        .and_then([&] { return make_room(request_); })
        .and_then([&] { return listen(); });
  }

  void close() override {
    lower_mtu(0);
    is_promiscuous_ = false;
    sockets_.clear();
  }

  /// A socket's request for promiscuous mode ends with the socket.
  Result<> make_room(const Request& request) override {
    if (request.promiscuous && !is_promiscuous_ && !set_promiscuous(true))
      return fail_with_errno("cannot make " + quote(interface_) + " promiscuous");
    return raise_mtu(request.port.mtu.value_or(0));
  }

  void serve(const Request& request) override {
    Device::serve(request);
    lower_mtu(traits_.mtu);
    if (is_promiscuous_ && !request.promiscuous) set_promiscuous(false);
  }

  Result<> check() override {
    if (sockets_.front()->is_unbound()) return fail("the interface " + quote(interface_) + " is gone");
    if (std::ranges::any_of(sockets_, &PacketSocket::seems_jammed)) {
      has_jammed_ = true;
      return fail("a merged frame may have jammed its ring on " + quote(interface_) +
                  ", so it will do without one, more slowly");
    }
    if (device_.while_open) device_.while_open();
    return {};
  }

  bool read_link() override {
    ethtool_value link{.cmd = ETHTOOL_GLINK};
    ifreq request{};
    request.ifr_data = reinterpret_cast<char*>(&link);
    // The flag follows the carrier up to a second late, so it serves only where the driver does not tell.
    if (ask(SIOCETHTOOL, request)) return link.data != 0;
    return ask(SIOCGIFFLAGS, request) && (request.ifr_flags & IFF_RUNNING) != 0;
  }

  DeviceLosses read_losses() override {
    DeviceLosses all;
    for (const auto& socket : sockets_) all = all + socket->read_losses();
    return all;
  }

  std::uint64_t unread() override {
    std::uint64_t frames = 0;
    for (const auto& socket : sockets_) frames += socket->drain();
    return frames;
  }

 private:
  bool ask(unsigned long call, ifreq& request) const {
    return !sockets_.empty() && if_indextoname(index_, request.ifr_name) != nullptr &&
           ioctl(sockets_.front()->descriptor(), call, &request) == 0;
  }

  Result<> bind_sockets(const PacketSocket::Options& options) {
    std::optional<std::uint16_t> group;
    for (unsigned queue = 0; queue < request_.port.queues; ++queue) {
      PacketSocket& socket = *sockets_.emplace_back(std::make_unique<PacketSocket>(traits_.pool));
      if (!socket.bind(options) || (request_.port.queues > 1 && !socket.join(group))) {
        const int code = errno;
        return fail_with_errno("cannot open a packet socket on " + quote(interface_) +
                                   (code == EPERM ? ", which takes root or CAP_NET_RAW" : ""),
                               code);
      }
      traits_.rx.push_back({.soft = &socket});
    }
    return {};
  }

  Result<> read_mac() {
    ifreq request{};
    if (!ask(SIOCGIFHWADDR, request)) return fail_with_errno("cannot read the MAC of " + quote(interface_));
    std::copy_n(request.ifr_hwaddr.sa_data, traits_.mac.bytes.size(), traits_.mac.bytes.begin());
    return {};
  }

  Result<> read_mtu() {
    ifreq request{};
    if (!ask(SIOCGIFMTU, request)) return fail_with_errno("cannot read the MTU of " + quote(interface_));
    traits_.usual_mtu = std::min<int>(request.ifr_mtu, default_mtu);
    traits_.mtu = request_.port.mtu.value_or(traits_.usual_mtu);
    traits_.greatest_mtu = request_.port.mtu.value_or(default_mtu);
    return {};
  }

  Result<> raise_mtu(int wanted) {
    ifreq request{};
    if (!ask(SIOCGIFMTU, request)) return fail_with_errno("cannot read the MTU of " + quote(interface_));
    const int own = std::exchange(request.ifr_mtu, wanted);
    // An MTU that the operator has lowered since is left alone, unless the port asks for more than it did.
    if (wanted <= own || (!traits_.tx.empty() && wanted <= traits_.mtu)) return {};
    if (const int code = ask(SIOCSIFMTU, request) ? 0 : errno) {
      return fail_with_errno(
          fmt::format("cannot raise the MTU of {} from {} to {}", quote(interface_), own, wanted), code);
    }
    if (old_mtu_ == 0) old_mtu_ = own;
    raised_mtu_ = wanted;
    return {};
  }

  /// Takes back as much of `raise_mtu` as the port does not need, unless somebody else has set the MTU since.
  void lower_mtu(int needed) {
    if (old_mtu_ == 0 || needed >= raised_mtu_) return;
    const int raised = std::exchange(raised_mtu_, std::max(needed, old_mtu_));
    if (ifreq request{}; ask(SIOCGIFMTU, request) && request.ifr_mtu == raised) {
      request.ifr_mtu = raised_mtu_;
      ask(SIOCSIFMTU, request);
    }
    if (raised_mtu_ == old_mtu_) old_mtu_ = 0;
  }

  bool set_promiscuous(bool on) {
    const packet_mreq request{.mr_ifindex = static_cast<int>(index_), .mr_type = PACKET_MR_PROMISC};
    if (setsockopt(sockets_.front()->descriptor(), SOL_PACKET,
                   on ? PACKET_ADD_MEMBERSHIP : PACKET_DROP_MEMBERSHIP, &request, sizeof request) == 0)
      is_promiscuous_ = on;
    return is_promiscuous_ == on;
  }

  Result<> listen() {
    traits_.tx = traits_.rx;
    if (std::ranges::all_of(sockets_, &PacketSocket::listen)) return {};
    return fail_with_errno("cannot listen on " + quote(interface_));
  }

  const VirtualDevice& device_;
  std::string interface_;
  unsigned index_ = 0;
  std::vector<std::unique_ptr<PacketSocket>> sockets_;
  /// The interface's MTU before the port raised it, or 0, and what it was raised to.
  int old_mtu_ = 0;
  int raised_mtu_ = 0;
  bool is_promiscuous_ = false;
  bool has_jammed_ = false;
};

}  // namespace

std::unique_ptr<Device> make_packet_device(const Device::Request& request) {
  return std::make_unique<PacketSockets>(request);
}

}  // namespace bobsled::detail
