#include "bobsled/dataplane/devices/xdp_device.hpp"

#include <fmt/core.h>
#include <net/if.h>
#include <rte_eal.h>

#include <deque>
#include <thread>

#include "bobsled/dataplane/devices/packet_socket.hpp"
#include "bobsled/dataplane/devices/xdp_bond_host.hpp"
#include "bobsled/dataplane/devices/xdp_socket.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {
namespace {

using Clock = std::chrono::steady_clock;

/// The kernel lets go of a queue, and of the buffers in it, only some time after its socket is closed.
constexpr auto release_time = std::chrono::seconds(3);

std::string remedy_for_bind(int code) {
  switch (code) {
    case EBUSY:
      return " (another program has an AF_XDP socket on it)";
    case EPERM:
      return " (it takes root or CAP_NET_RAW)";
    case ENOBUFS:
      return " (it takes CAP_IPC_LOCK, or a higher `ulimit -l`)";
    default:
      return "";
  }
}

/// Drops what a member of a kernel bond receives while it is on standby, as the bond itself would.
class StandbyFilter final : public SoftQueue {
 public:
  StandbyFilter(SoftQueue& socket, std::shared_ptr<const std::atomic<bool>> is_standby)
      : socket_(socket), is_standby_(std::move(is_standby)) {}

  std::size_t receive(std::span<rte_mbuf*> packets) override {
    const std::size_t count = socket_.receive(packets);
    if (count == 0 || !is_standby_->load(std::memory_order_relaxed)) return count;
    free_packets(packets.first(count));
    dropped_.fetch_add(count, std::memory_order_relaxed);
    return 0;
  }

  [[nodiscard]] std::uint64_t dropped() const { return dropped_.load(std::memory_order_relaxed); }

 private:
  SoftQueue& socket_;
  std::shared_ptr<const std::atomic<bool>> is_standby_;
  std::atomic<std::uint64_t> dropped_ = 0;
};

class XdpSockets final : public Device {
 public:
  explicit XdpSockets(const Request& request)
      : Device(request), host_(std::get<XdpDevice>(request_.port.device).host) {}

  Result<> open(Pools& pools) override {
    if (host_ == nullptr) return fail("an xdp port needs Linux's side of it");
    if (!is_first_open_) host_->detach();
    if (Clock::now() < buffers_free_at_) return fail("its NIC may still be writing to its old buffers");
    filters_.clear();
    sockets_.clear();
    const auto attached = host_->attach();
    if (!attached) return fail(attached.error());
    const int node = node_or_own(attached->node);
    const auto pool = pools.for_xdp(request_.port, node);
    if (!pool) return fail(pool.error());
    traits_ = {.driver = "net_af_xdp",
               .mac = attached->mac,
               .mtu = request_.port.mtu.value_or(default_mtu),
               .usual_mtu = default_mtu,
               .greatest_mtu = xdp_mtu_room(request_.port.mtu.value_or(default_mtu)),
               .node = node,
               .pool = *pool,
               .sends_chains = true};
    ring_size_ = Pools::xdp_ring_size(request_.port, attached->rx_queues);
    const auto* bond = dynamic_cast<const XdpBondHost*>(host_);
    return (bond != nullptr && bond->is_bond() ? open_bond(*attached, *bond) : open_queues(*attached))
        .map([&] { is_first_open_ = false; });
  }

  void close() override {
    for (const auto& socket : sockets_) {
      if (socket->is_zero_copy()) buffers_free_at_ = Clock::now() + release_time;
      socket->close();
    }
    senders_.clear();
  }

  [[nodiscard]] bool is_released() const override { return Clock::now() >= buffers_free_at_; }

  Result<> check() override {
    if (auto sound = host_->check(); !sound) return sound;
    if (senders_.empty() ? sockets_.front()->is_unbound() : senders_.front().is_unbound())
      return fail("its interface has been away");
    return {};
  }

  // Linux reports the link.
  bool read_link() override { return true; }

  DeviceLosses read_losses() override {
    DeviceLosses all;
    for (const auto& socket : sockets_) all = all + socket->losses();
    for (PacketSocket& sender : senders_) all.tx_errors += sender.read_losses().tx_errors;
    for (const StandbyFilter& filter : filters_) all.rx_missed += filter.dropped();
    return all;
  }

  std::uint64_t unread() override {
    std::uint64_t frames = 0;
    for (const auto& socket : sockets_) frames += socket->unread();
    return frames;
  }

 private:
  Result<> open_queues(const XdpHost::Attachment& attached) {
    for (unsigned queue = 0; queue < attached.rx_queues; ++queue) {
      if (auto added = add_socket(attached, queue); !added) return added;
      traits_.rx.push_back({.soft = sockets_.back().get()});
      if (queue < attached.tx_queues) traits_.tx.push_back(traits_.rx.back());
    }
    return {};
  }

  /// Frames leave through packet sockets. Those of an AF_XDP socket would reach the bond with no protocol
  /// set, and so all take one member.
  Result<> open_bond(const XdpHost::Attachment& attached, const XdpBondHost& bond) {
    for (const XdpBondHost::Member& member : bond.members()) {
      for (unsigned queue = 0; queue < member.attachment.rx_queues; ++queue) {
        if (auto added = add_socket(member.attachment, queue); !added) return added;
        traits_.rx.push_back({.soft = &filters_.emplace_back(*sockets_.back(), member.is_standby)});
      }
    }
    const PacketSocket::Options options{if_nametoindex(attached.interface.c_str()), queue_descriptors,
                                        traits_.greatest_mtu, false, false};
    while (senders_.size() < request_.workers) {
      if (!senders_.emplace_back(traits_.pool).bind(options))
        return fail_with_errno("cannot open a packet socket on " + attached.interface);
      traits_.tx.push_back({.soft = &senders_.back()});
    }
    return {};
  }

  Result<> add_socket(const XdpHost::Attachment& attached, unsigned queue) {
    // In zero-copy mode the kernel discards each buffer that crosses from one page to another.
    const bool may_zero_copy = attached.may_zero_copy && rte_eal_has_hugepages() != 0;
    // An earlier process may have had the queue.
    for (const auto patience = Clock::now() + release_time;;) {
      auto socket = std::make_unique<XdpSocket>(traits_.pool, ring_size_);
      const int code = socket->bind(attached.interface, queue, may_zero_copy);
      if (code == 0) {
        sockets_.push_back(std::move(socket));
        return host_->take_socket(sockets_.size() - 1, sockets_.back()->descriptor());
      }
      if (code != EBUSY || !is_first_open_ || Clock::now() > patience) {
        const auto what =
            fmt::format("cannot open an AF_XDP socket on queue {} of {}", queue, attached.interface);
        return fail(fail_with_errno(what, code).value().message + remedy_for_bind(code));
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(30));
    }
  }

  XdpHost* host_;
  std::vector<std::unique_ptr<XdpSocket>> sockets_;
  /// Only a port on a bond has these.
  std::deque<StandbyFilter> filters_;
  std::deque<PacketSocket> senders_;
  unsigned ring_size_ = 0;
  Clock::time_point buffers_free_at_;
  bool is_first_open_ = true;
};

}  // namespace

std::unique_ptr<Device> make_xdp_device(const Device::Request& request) {
  return std::make_unique<XdpSockets>(request);
}

}  // namespace bobsled::detail
