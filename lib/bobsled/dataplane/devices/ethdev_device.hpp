// A device that DPDK drives. The kinds that need more derive from it, and override its steps.
//
// A device is recovered by removing it and probing it again. That works for every driver, while
// `rte_eth_dev_reset` exists only in some and does not help after a removal.
#pragma once

#include <chrono>

#include "bobsled/dataplane/devices/device.hpp"
#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/dataplane/devices/drivers.hpp"

struct rte_device;

namespace bobsled::detail {

struct EthdevPlan;

class EthdevDevice : public Device {
 public:
  /// The arguments are the device's name, and then its driver's arguments after a comma.
  EthdevDevice(Request request, std::string arguments)
      : Device(std::move(request)), arguments_(std::move(arguments)) {}

  Result<> open(Pools& pools) override;
  void close() override;
  Result<> check() override;
  bool read_link() override;
  DeviceLosses read_losses() override;
  DeviceDetails read_details() override;
  std::uint64_t unread() override;
  Result<> make_room(const Request& request) override;

 protected:
  /// Has DPDK probe the device, which it does not know yet.
  virtual Result<> probe();
  /// Returns the MTU that the device has before it is configured.
  virtual Result<std::uint16_t> own_mtu();
  virtual Result<> set_up_queues();
  virtual Result<> start();
  /// Lets in the frames that the request needs. The device has been started. It is called again for each
  /// later request.
  virtual Result<> open_filters(const Request& request);

  /// Returns the device's ethdev, if DPDK has probed it.
  [[nodiscard]] std::optional<std::uint16_t> find_ethdev() const;
  [[nodiscard]] std::string name() const { return device_name_in(arguments_); }
  [[nodiscard]] std::uint16_t ethdev() const { return ethdev_; }
  [[nodiscard]] const DriverQuirks& quirks() const { return quirks_; }
  [[nodiscard]] bool is_open() const { return bus_device_ != nullptr; }
  [[nodiscard]] bool is_sound() const;

  /// Has a device that filters VLANs let this one in, or shut it out. Returns DPDK's result.
  int filter_vlan(std::uint16_t vlan, bool lets_in);

  /// Turns on promiscuous mode. Returns DPDK's result.
  int try_promiscuous();

  std::string arguments_;

 private:
  Result<EthdevPlan> describe();
  Result<> configure(EthdevPlan& plan);
  void update_losses();

  /// It is set from the probe until `close`.
  rte_device* bus_device_ = nullptr;
  std::uint16_t ethdev_ = 0;
  DriverQuirks quirks_;
  std::uint16_t rx_queues_ = 0;
  std::uint16_t tx_queues_ = 0;
  bool can_filter_vlans_ = false;
  bool filters_vlans_ = false;
  bool has_link_state_ = true;

  DeviceLosses losses_;
  DeviceLosses last_reading_;
  std::chrono::steady_clock::time_point next_reading_;
};

/// Turns DPDK's result, which is -errno on failure, into an error that names the step.
Result<> checked(int result, std::string_view step);

}  // namespace bobsled::detail
