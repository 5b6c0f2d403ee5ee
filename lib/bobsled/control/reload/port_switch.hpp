// Takes the data plane, Linux and the RIB from one set of ports to another, in step with each other.
//
// A new port can send before any route leads to it, and receives only once the routes and rules are complete.
// A port that goes is taken out of the RIB first, so ECMP and backups have moved before its device closes.
#pragma once

#include "bobsled/control/reload/port_ids.hpp"
#include "bobsled/control/router.hpp"

namespace bobsled {

/// The steps are in their order. One that returns `Progress` does a slice of the ports.
class PortSwitch {
 public:
  PortSwitch(Router& router, PortIds& port_ids) : router_(router), port_ids_(port_ids) {}

  /// Refuses what can be refused without a change. `next` has the ports in the order of its file. Returns the
  /// names of the ports whose devices would be closed and opened again.
  Result<std::vector<std::string>> plan(const DataplaneConfig& next);

  /// Makes the new interfaces and opens the new devices, and then takes away the devices that are in the way.
  Result<> open();
  Result<> open_rest();
  /// Gives the RIB the new ports and addresses beside the old, and has Linux set them up.
  Result<Progress> offer();
  /// Keeps the frames of the ports that go from meeting the new rules. Returns whether the workers follow
  /// that.
  bool hold();
  /// Takes the ports that go out of the RIB. From here on nothing stops the change, and what fails is a
  /// warning.
  Progress take_out();
  void commit();
  Progress finish();

  /// Makes the old ports the goal. The steps, without `offer`, then lead back to them, and do not fail.
  void turn_back();

  /// Returns the names of the ports that have been left with no device, which only an undoing can do.
  [[nodiscard]] std::vector<std::string> closed_ports() const;

  [[nodiscard]] bool has_begun() const { return has_begun_; }

 private:
  void vacate();
  Result<> offer_port(PortId id);
  [[nodiscard]] PortState state_of(PortId id) const;
  void set_port(PortId id, const PortState& state);

  Router& router_;
  PortIds& port_ids_;
  /// The ports of the goal are by `PortId`, and `order_` has their ids in the order of the file.
  PortConfigs in_file_;
  DataplaneConfig goal_;
  std::vector<PortId> order_;
  /// How far `offer` and `take_out` have got.
  std::size_t offered_ = 0;
  std::size_t taken_out_ = 0;
  bool has_begun_ = false;
  bool has_held_ = false;
  bool is_undoing_ = false;
};

}  // namespace bobsled
