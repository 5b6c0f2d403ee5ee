#include "bobsled/dataplane/devices/memif_device.hpp"

#include <rte_alarm.h>
#include <rte_ethdev.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <atomic>
#include <deque>

#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/dataplane/devices/interrupt_thread.hpp"
#include "bobsled/dataplane/devices/memif_guard.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {
namespace {

constexpr auto redial_period = std::chrono::milliseconds(250);

/// A server that was killed leaves its socket's file behind, and the driver cannot bind over that. A call of
/// the wrong type tells whether a server is there, and does not disturb it.
void remove_stale_socket(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  struct stat status{};
  const Descriptor caller(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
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
    if (!is_memif_guard_in_force())
      return fail("this build cannot survive the exit of a memif peer: it exports no symbols");
    return EthdevDevice::open(pools).and_then([&] {
      for (auto* direction : {&traits_.rx, &traits_.tx}) {
        for (DeviceQueue& queue : *direction) queue.soft = &queues_.emplace_back(queue, rings_);
      }
      const auto enrol = [&] {
        for (const GuardedQueue& queue : queues_) memif_guard().queues.push_back(&queue);
        return 0;
      };
      return checked(on_interrupt_thread(enrol), "guard its queues");
    });
  }

  void close() override {
    rte_eal_alarm_cancel(redial, this);
    const auto shut = [&] {
      for (const GuardedQueue& queue : queues_) std::erase(memif_guard().queues, &queue);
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
    if (is_client() && !is_memif_connected(ethdev()) && now >= next_dial_ && !is_dialling_.exchange(true)) {
      next_dial_ = now + redial_period;
      if (rte_eal_alarm_set(1, redial, this) != 0) is_dialling_ = false;
    }
    return EthdevDevice::check();
  }

  bool read_link() override { return EthdevDevice::read_link() && rings_.are_complete(); }

  /// The link is read again at the end, since a peer that is just leaving has no rings either.
  std::string complaint() override {
    if (!is_memif_connected(ethdev()) || rings_.are_complete() || !is_memif_connected(ethdev())) return "";
    return "its peer has fewer than " + std::to_string(request_.port.queues) +
           " queues, so its link stays down: give both ends the same number";
  }

 private:
  Result<> set_up_queues() override {
    return rings_.note([this] { return EthdevDevice::set_up_queues(); });
  }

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
    is_started_ = result == 0;
    if (is_started_ && is_client()) memif_guard().note_call(ethdev());
    return result;
  }

  static void redial(void* device) {
    auto& self = *static_cast<Memif*>(device);
    // A call that the server has not answered yet is left to ring. More of them would fill its backlog, and
    // the driver would then block in the next.
    if (!memif_guard().calls.contains(self.ethdev())) {
      const bool is_stopped = !self.is_started_ || rte_eth_dev_stop(self.ethdev()) == 0;
      const int log = rte_log_register("pmd.net.memif");
      const int level = rte_log_get_level(log);
      rte_log_set_level(log, RTE_LOG_CRIT);
      if (is_stopped) self.dial();
      rte_log_set_level(log, level);
    }
    self.is_dialling_ = false;
  }

  MemifRings rings_;
  std::deque<GuardedQueue> queues_;
  std::chrono::steady_clock::time_point next_dial_;
  std::atomic<bool> is_dialling_ = false;
  bool is_started_ = false;
};

}  // namespace

std::unique_ptr<Device> make_memif_device(const Device::Request& request) {
  return std::make_unique<Memif>(request);
}

}  // namespace bobsled::detail
