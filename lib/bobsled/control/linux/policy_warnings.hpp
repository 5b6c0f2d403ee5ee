// Warns of what would make Linux forward a port's packets in other ways than bobsled does.
#pragma once

#include <map>
#include <set>

#include "bobsled/control/linux/kernel_sync.hpp"

namespace bobsled::kernel {

class PolicyWarnings {
 public:
  /// An interface on a port.
  struct Watched {
    std::string name;
    /// The VRF, bridge or bond that it is a member of, if any.
    const Link* master;
    /// It is a macvlan, and its port has guests.
    bool is_beside_guests;
  };

  explicit PolicyWarnings(Warn warn) : warn_(std::move(warn)) {}

  void take(const PolicyRule& rule, bool gone, Pass pass);
  void sweep(Pass pass);

  /// Gives each warning once for as long as its cause lasts.
  void check(const std::vector<Watched>& interfaces);

 private:
  Warn warn_;
  std::map<PolicyRule, Pass> rules_;
  std::set<std::string> given_;
};

}  // namespace bobsled::kernel
