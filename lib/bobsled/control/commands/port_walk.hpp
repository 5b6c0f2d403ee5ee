// Goes through ports a slice at a time and asks their devices, while a reload may add and remove some.
#pragma once

#include "bobsled/control/router.hpp"

namespace bobsled {

class PortWalk {
 public:
  PortWalk(Router& router, const std::vector<PortId>& ports);

  /// Visits ports for about a millisecond, and leaves out those that have gone since the walk began. Returns
  /// whether more may follow.
  bool advance(const std::function<void(PortId)>& visit);

  /// Asks the port's device, or Linux if that drives it. A sub-interface has its parent's speed and no
  /// counters.
  DeviceDetails details_of(PortId port);

 private:
  Router* router_;
  /// Each port, with its `Rib::arrival_of`.
  std::vector<std::pair<PortId, std::uint64_t>> ports_;
  std::size_t next_ = 0;
  /// The speeds of the parents, so that each is asked once and not for every VLAN.
  std::map<PortId, std::uint32_t> speeds_;
};

}  // namespace bobsled
