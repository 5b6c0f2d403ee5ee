// Keeps a port's device in service: notices a fault, closes the device, and opens it again.
//
//     serving --fault--> withdrawn --the workers have let go--> closed --`open` works--> serving
//
// No step waits for a worker, so one that has stalled holds up nothing else on the control lcore.
#pragma once

#include <atomic>
#include <chrono>
#include <deque>
#include <functional>

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

class DeviceKeeper {
 public:
  using Clock = std::chrono::steady_clock;
  using Report = std::function<void(const std::string&)>;

  DeviceKeeper(std::unique_ptr<Device> device, std::shared_ptr<Pools> pools)
      : pools_(std::move(pools)), device_(std::move(device)) {}
  ~DeviceKeeper();
  DeviceKeeper(const DeviceKeeper&) = delete;
  DeviceKeeper& operator=(const DeviceKeeper&) = delete;

  /// Opens the device, which is closed.
  Result<> open();
  /// Closes the device, which no worker uses any more. The frames that it still holds count as missed.
  void close();

  [[nodiscard]] Device& device() const { return *device_; }
  [[nodiscard]] const std::shared_ptr<Pools>& pools() const { return pools_; }
  [[nodiscard]] bool is_closed() const { return state_ == State::closed; }
  /// Whether workers may use the device's queues.
  [[nodiscard]] bool is_serving() const { return state_ == State::serving; }
  /// The link's state when it was last read. Reading it is slow on some NICs.
  [[nodiscard]] bool link_up() const { return is_serving() && link_up_; }
  /// The losses since the device was first opened.
  [[nodiscard]] DeviceLosses losses() const;

  /// Returns the flag that a worker sets once it has read this queue's capture to its end.
  std::atomic<bool>* end_flag(std::size_t queue);

  /// Passes the MACs on to the device, now and whenever it is opened again.
  Result<> join(std::vector<Mac> macs);

  /// Takes the next step, and returns whether `is_serving` has changed. `is_settled` says that every worker
  /// knows of all earlier changes.
  bool tend(bool is_settled, Clock::time_point now, const Report& report);

  /// If this is set, it is called once as a device that has not broken is about to be closed.
  std::function<void()> before_closing;

 private:
  enum class State : std::uint8_t { serving, withdrawn, closed };

  void take_leave();
  void report_once(const std::string& trouble, const Report& report);
  bool watch(const Report& report);
  bool reopen(Clock::time_point now, const Report& report);

  std::shared_ptr<Pools> pools_;
  std::unique_ptr<Device> device_;
  std::deque<std::atomic<bool>> end_flags_;
  State state_ = State::closed;
  bool link_up_ = false;
  std::vector<Mac> macs_;
  DeviceLosses earlier_losses_;
  Clock::time_point next_try_;
  std::string last_trouble_;
};

}  // namespace bobsled::detail
