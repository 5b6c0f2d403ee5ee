// Follows the links of the ports that Linux does not know, and logs what becomes of every port.
#pragma once

#include <map>

#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

class PortWatch {
 public:
  /// `ports` are those in force, by `PortId`. The arguments must outlive it.
  PortWatch(const PortConfigs& ports, Rib& rib, const Dataplane& dataplane)
      : ports_(ports), rib_(rib), dataplane_(dataplane) {}

  /// Call this several times a second, after `Dataplane::tend`.
  void look();
  void report_failed_outputs();
  /// Forgets what it knew of a port that has gone, or that has another device.
  void forget(PortId port) { known_[port] = {.is_reported_down = known_[port].is_reported_down}; }

  /// Whether any port's `tx` capture could not be written.
  [[nodiscard]] bool has_lost_output() const { return has_lost_output_; }

 private:
  struct Known {
    bool was_up = false;
    bool is_reported_down = false;
    bool has_failed_output = false;
  };

  void follow_link(PortId id, Known& known);

  const PortConfigs& ports_;
  Rib& rib_;
  const Dataplane& dataplane_;
  std::map<PortId, Known> known_;
  bool has_lost_output_ = false;
};

}  // namespace bobsled
