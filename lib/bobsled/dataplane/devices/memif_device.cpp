#include "bobsled/dataplane/devices/memif_device.hpp"

#include <dlfcn.h>
#include <rte_alarm.h>
#include <rte_ethdev.h>
#include <rte_interrupts.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <atomic>
#include <deque>
#include <future>
#include <thread>

#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {
namespace {

constexpr auto redial_period = std::chrono::milliseconds(250);

bool is_connected(std::uint16_t ethdev) {
  rte_eth_link link{};
  return rte_eth_link_get_nowait(ethdev, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

/// One direction of a memif queue.
class alignas(64) GuardedQueue final : public SoftQueue {
 public:
  explicit GuardedQueue(DeviceQueue queue) : queue_(queue) {}

  std::size_t receive(std::span<rte_mbuf*> packets) override { return visit(&DeviceQueue::receive, packets); }
  std::size_t transmit(std::span<rte_mbuf*> packets) override {
    return visit(&DeviceQueue::transmit, packets);
  }

  /// Returns once a worker that was in the queue has left it.
  void wait_for_visitor() const {
    const std::uint64_t seen = steps_.load();
    while (seen % 2 != 0 && steps_.load() == seen) std::this_thread::sleep_for(std::chrono::microseconds(20));
  }

 private:
  std::size_t visit(decltype(&DeviceQueue::receive) move, std::span<rte_mbuf*> packets) {
    // The link must not be read before the worker is seen to be inside.
    const std::uint64_t before = steps_.fetch_add(1);
    const std::size_t moved = is_connected(queue_.ethdev) ? (queue_.*move)(packets) : 0;
    steps_.store(before + 2, std::memory_order_release);
    return moved;
  }

  DeviceQueue queue_;
  /// It is odd while a worker is inside.
  std::atomic<std::uint64_t> steps_ = 0;
};

/// Only the interrupt thread touches it. It is never destroyed, since that thread outlives static objects.
struct MemifState {
  std::vector<const GuardedQueue*> queues;
  /// Counts the control sockets that the driver has closed.
  std::uint64_t hangups = 0;
};

MemifState& memif_state() {
  static auto* const state = new MemifState;
  return *state;
}

/// Runs the step on the interrupt thread, and returns its result or that of a failure to get there.
int on_interrupt_thread(std::function<int()> step) {
  std::packaged_task<int()> task(std::move(step));
  auto result = task.get_future();
  const auto run = [](void* waiting) { std::exchange(*static_cast<decltype(task)*>(waiting), {})(); };
  const int code = rte_eal_alarm_set(1, run, &task);
  return code != 0 ? code : result.get();
}

/// A server that was killed leaves its socket's file behind, and the driver cannot bind over that.
void remove_stale_socket(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  struct stat status{};
  const Descriptor caller(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (lstat(address.sun_path, &status) == 0 && S_ISSOCK(status.st_mode) &&
      connect(caller.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0 &&
      errno == ECONNREFUSED)
    unlink(address.sun_path);
}

class Memif final : public EthdevDevice {
 public:
  explicit Memif(const Request& request)
      : EthdevDevice(request, std::get<VirtualDevice>(request.port.device).arguments) {}

  Result<> open(Pools& pools) override {
    if (dlsym(RTLD_DEFAULT, "rte_intr_callback_unregister") !=
        reinterpret_cast<void*>(rte_intr_callback_unregister))
      return fail("this build cannot survive the exit of a memif peer: it exports no symbols");
    return EthdevDevice::open(pools).and_then([&] {
      for (auto* direction : {&traits_.rx, &traits_.tx}) {
        for (DeviceQueue& queue : *direction) queue.soft = &queues_.emplace_back(queue);
      }
      const auto enrol = [&] {
        for (const GuardedQueue& queue : queues_) memif_state().queues.push_back(&queue);
        return 0;
      };
      return checked(on_interrupt_thread(enrol), "guard its queues");
    });
  }

  void close() override {
    rte_eal_alarm_cancel(redial, this);
    const auto shut = [&] {
      for (const GuardedQueue& queue : queues_) std::erase(memif_state().queues, &queue);
      EthdevDevice::close();
      return 0;
    };
    // An alarm needs a few bytes of memory. Without them, the device is closed from here.
    if (on_interrupt_thread(shut) != 0) shut();
    queues_.clear();
    is_dialling_ = false;
  }

  Result<> check() override {
    const auto now = std::chrono::steady_clock::now();
    if (is_client() && !is_connected(ethdev()) && now >= next_dial_ && !is_dialling_.exchange(true)) {
      next_dial_ = now + redial_period;
      if (rte_eal_alarm_set(1, redial, this) != 0) is_dialling_ = false;
    }
    return EthdevDevice::check();
  }

 private:
  [[nodiscard]] std::string argument(std::string_view key) const {
    return VirtualDevice{arguments_}.argument(key);
  }
  [[nodiscard]] bool is_client() const {
    return argument("role") != "server" && argument("role") != "master";
  }

  Result<> probe() override {
    if (!is_client() && argument("socket-abstract") == "no") {
      const std::string path = argument("socket");
      remove_stale_socket(path.empty() ? "/run/memif.sock" : path);
    }
    return EthdevDevice::probe();
  }

  /// A client may start before its server. The driver logs why its first call failed.
  Result<> start() override {
    const int result = on_interrupt_thread([&] { return dial(); });
    return checked(is_client() ? 0 : result, "start");
  }

  int dial() {
    const int result = rte_eth_dev_start(ethdev());
    hangups_at_call_ = result == 0 ? std::optional(memif_state().hangups) : std::nullopt;
    return result;
  }

  static void redial(void* device) {
    auto& self = *static_cast<Memif*>(device);
    // A call that the server has not answered yet is left to ring. More of them would fill its backlog, and
    // the driver would then block in the next.
    if (!is_connected(self.ethdev()) && self.hangups_at_call_ != memif_state().hangups) {
      const std::uint64_t hangups = memif_state().hangups;
      const bool is_stopped = !self.hangups_at_call_ || rte_eth_dev_stop(self.ethdev()) == 0;
      memif_state().hangups = hangups;
      const int log = rte_log_register("pmd.net.memif");
      const int level = rte_log_get_level(log);
      rte_log_set_level(log, RTE_LOG_CRIT);
      if (is_stopped) self.dial();
      rte_log_set_level(log, level);
    }
    self.is_dialling_ = false;
  }

  std::deque<GuardedQueue> queues_;
  std::chrono::steady_clock::time_point next_dial_;
  std::atomic<bool> is_dialling_ = false;
  /// `MemifState::hangups` when the device was last started, or none if that failed.
  std::optional<std::uint64_t> hangups_at_call_;
};

}  // namespace

std::unique_ptr<Device> make_memif_device(const Device::Request& request) {
  return std::make_unique<Memif>(request);
}

}  // namespace bobsled::detail

int rte_intr_callback_unregister(const rte_intr_handle* intr_handle, rte_intr_callback_fn cb, void* cb_arg) {
  if (rte_thread_is_intr() != 0) {
    // The link must be seen to be down before the queues are looked at.
    std::atomic_thread_fence(std::memory_order_seq_cst);
    auto& state = bobsled::detail::memif_state();
    for (const auto* queue : state.queues) queue->wait_for_visitor();
    ++state.hangups;
  }
  static const auto dpdks = reinterpret_cast<decltype(&rte_intr_callback_unregister)>(
      dlsym(RTLD_NEXT, "rte_intr_callback_unregister"));
  return dpdks(intr_handle, cb, cb_arg);
}
