// Keeps a port's device in service: notices a fault, closes the device, and opens it again.
//
//     serving --fault--> withdrawn --the workers have let go--> closed --`open` works--> serving
//
// No step waits for a worker, so one that has stalled holds up nothing else on the control lcore.
#pragma once

#include <chrono>
#include <functional>

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

class DeviceKeeper {
 public:
  using Clock = std::chrono::steady_clock;
  using Report = std::function<void(const std::string&)>;

  explicit DeviceKeeper(std::unique_ptr<Device> device) : device_(std::move(device)) {}
  ~DeviceKeeper() { device_->close(); }
  DeviceKeeper(const DeviceKeeper&) = delete;
  DeviceKeeper& operator=(const DeviceKeeper&) = delete;

  /// Opens the device, which is closed.
  Result<> open(Pools& pools);

  [[nodiscard]] const Device& device() const { return *device_; }
  /// Whether workers may use the device's queues.
  [[nodiscard]] bool is_serving() const { return state_ == State::serving; }
  /// The link's state when it was last read. Reading it is slow on some NICs.
  [[nodiscard]] bool link_up() const { return is_serving() && link_up_; }
  /// The losses since the device was first opened.
  [[nodiscard]] DeviceLosses losses() const;

  /// Passes the MACs on to the device, now and whenever it is opened again.
  Result<> join(std::vector<Mac> macs);

  /// Takes the next step, and returns whether `is_serving` has changed. `is_settled` says that every worker
  /// knows of all earlier changes.
  bool tend(Pools& pools, bool is_settled, Clock::time_point now, const Report& report);

 private:
  enum class State : std::uint8_t { serving, withdrawn, closed };

  void report_once(const std::string& trouble, const Report& report);
  bool watch(const Report& report);
  bool reopen(Pools& pools, Clock::time_point now, const Report& report);

  std::unique_ptr<Device> device_;
  State state_ = State::closed;
  bool link_up_ = false;
  std::vector<Mac> macs_;
  DeviceLosses earlier_losses_;
  Clock::time_point next_try_;
  std::string last_trouble_;
};

}  // namespace bobsled::detail
