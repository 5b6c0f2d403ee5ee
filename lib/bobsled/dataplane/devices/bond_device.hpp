// The device of a bond. It has no queues of its own.
//
// Each member is a port with a device of its own, which is opened, watched and recovered like any other. The
// bond lasts through all of that, and is told which members it has at present (ports/bond_plans.cpp).
#pragma once

#include <chrono>

#include "bobsled/dataplane/devices/bond_driver.hpp"
#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

class Bond final : public Device {
 public:
  /// A member whose device is open.
  struct Present {
    PortId port = no_port;
    Device* device = nullptr;
    bool has_link = false;
    std::vector<MemberCounters>* counters = nullptr;
  };

  explicit Bond(const Request& request) : Device(request) {}

  Result<> open(Pools& pools) override;
  void close() override;
  [[nodiscard]] bool can_serve(const Request& request) const override;
  void serve(const Request& request) override;
  Result<> make_room(const Request& request) override;
  Result<> join(std::span<const Mac> macs) override;
  bool read_link() override;
  std::string complaint() override;
  DeviceLosses read_losses() override { return {}; }
  DeviceDetails read_details() override;

  [[nodiscard]] const BondDevice& config() const { return std::get<BondDevice>(request_.port.device); }
  /// Returns null for a port that is no member.
  [[nodiscard]] std::shared_ptr<BondMember> member(PortId port) const;

  /// Takes the members that are present now, in place of those given before.
  void set_present(std::vector<Present> members);
  [[nodiscard]] const std::vector<Present>& present() const { return present_; }
  /// Works its traits out from the members that are present. Its MAC is the first that it ever finds.
  void learn_traits();

  /// Returns the MACs that every member must receive frames for.
  [[nodiscard]] std::vector<Mac> macs_for_members() const;

 private:
  std::unique_ptr<BondDriver> driver_;
  std::vector<Present> present_;
  std::vector<Mac> joined_;
  /// The MAC that the driver was last given.
  Mac system_;
  /// When the bond was last up, or without any link.
  std::chrono::steady_clock::time_point last_in_order_;
};

}  // namespace bobsled::detail
