#include "bobsled/control/commands/port_walk.hpp"

namespace bobsled {

PortWalk::PortWalk(Router& router, const std::vector<PortId>& ports) : router_(&router) {
  for (const PortId port : ports) ports_.emplace_back(port, router.rib->arrival_of(port));
}

bool PortWalk::advance(const std::function<void(PortId)>& visit) {
  const auto end = EventLoop::Clock::now() + std::chrono::milliseconds(1);
  while (next_ < ports_.size()) {
    const auto [port, arrival] = ports_[next_++];
    if (router_->rib->arrival_of(port) == arrival && !router_->ports[port].is_absent()) visit(port);
    if (EventLoop::Clock::now() >= end) break;
  }
  return next_ < ports_.size();
}

DeviceDetails PortWalk::details_of(PortId port) {
  const auto* vlan = std::get_if<VlanDevice>(&router_->ports[port].device);
  if (vlan == nullptr) return router_->ask_device(port);
  const auto [speed, is_new] = speeds_.try_emplace(vlan->parent);
  if (is_new) speed->second = router_->ask_device(vlan->parent).speed;
  return {.speed = speed->second};
}

}  // namespace bobsled
