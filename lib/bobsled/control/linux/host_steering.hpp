// Tells the XDP programs what is the host's, so that they pass the kernel exactly what a worker would.
#pragma once

#include <set>

#include "bobsled/control/linux/live_port.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::kernel {

class HostSteering {
 public:
  HostSteering(const Rib& rib, const LivePorts& ports, Warn warn)
      : rib_(rib), ports_(ports), warn_(std::move(warn)) {}

  /// Takes the prefixes of the kernel's routes to the host, and steers the parts of them that are in force.
  void set_candidates(std::vector<IpRange> prefixes);

  /// Any route may cut a piece out of a local prefix. This costs nothing while all of those are addresses.
  void follow_other_routes();

  void steer_guests();

 private:
  void steer_prefixes();
  void report(const Result<>& result);

  const Rib& rib_;
  const LivePorts& ports_;
  Warn warn_;
  std::vector<IpRange> candidates_;
  std::uint64_t changes_seen_ = 0;
  std::set<std::string> reported_;
};

}  // namespace bobsled::kernel
