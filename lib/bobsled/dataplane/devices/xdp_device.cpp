#include "bobsled/dataplane/devices/xdp_device.hpp"

#include <fmt/core.h>
#include <rte_eal.h>

#include <thread>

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

class XdpSockets final : public Device {
 public:
  explicit XdpSockets(const Request& request)
      : Device(request), host_(std::get<XdpDevice>(request_.port.device).host) {}

  Result<> open(Pools& pools) override {
    if (host_ == nullptr) return fail("an xdp port needs Linux's side of it");
    if (!is_first_open_) host_->detach();
    if (Clock::now() < buffers_free_at_) return fail("its NIC may still be writing to its old buffers");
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
    for (unsigned queue = 0; queue < attached->rx_queues; ++queue) {
      if (auto added = add_socket(*attached, queue); !added) return added;
      traits_.rx.push_back({.soft = sockets_.back().get()});
      if (queue < attached->tx_queues) traits_.tx.push_back(traits_.rx.back());
    }
    is_first_open_ = false;
    return {};
  }

  void close() override {
    for (const auto& socket : sockets_) {
      if (socket->is_zero_copy()) buffers_free_at_ = Clock::now() + release_time;
      socket->close();
    }
  }

  [[nodiscard]] bool is_released() const override { return Clock::now() >= buffers_free_at_; }

  Result<> check() override {
    if (auto sound = host_->check(); !sound) return sound;
    if (sockets_.front()->is_unbound()) return fail("its interface has been away");
    return {};
  }

  // Linux reports the link.
  bool read_link() override { return true; }

  DeviceLosses read_losses() override {
    DeviceLosses all;
    for (const auto& socket : sockets_) all = all + socket->losses();
    return all;
  }

  std::uint64_t unread() override {
    std::uint64_t frames = 0;
    for (const auto& socket : sockets_) frames += socket->unread();
    return frames;
  }

 private:
  Result<> add_socket(const XdpHost::Attachment& attached, unsigned queue) {
    // In zero-copy mode the kernel discards each buffer that crosses from one page to another.
    const bool may_zero_copy = attached.may_zero_copy && rte_eal_has_hugepages() != 0;
    const unsigned ring_size = Pools::xdp_ring_size(request_.port, attached.rx_queues);
    // An earlier process may have had the queue.
    for (const auto patience = Clock::now() + release_time;;) {
      auto socket = std::make_unique<XdpSocket>(traits_.pool, ring_size);
      const int code = socket->bind(attached.interface, queue, may_zero_copy);
      if (code == 0) return host_->take_socket(queue, sockets_.emplace_back(std::move(socket))->descriptor());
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
  Clock::time_point buffers_free_at_;
  bool is_first_open_ = true;
};

}  // namespace

std::unique_ptr<Device> make_xdp_device(const Device::Request& request) {
  return std::make_unique<XdpSockets>(request);
}

}  // namespace bobsled::detail
