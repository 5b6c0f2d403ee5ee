#include "bobsled/control/port_walk.hpp"

#include "bobsled/control/linux/ethtool.hpp"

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

DeviceDetails PortWalk::ask_device(PortId port) const {
  const auto& device = router_->ports[port].device;
  std::string interface;
  if (std::holds_alternative<XdpDevice>(device)) {
    interface = router_->kernel->interface_of(port);
  } else if (const auto* vdev = std::get_if<VirtualDevice>(&device); vdev && vdev->is_af_packet()) {
    interface = vdev->argument("iface");
  }
  if (interface.empty()) return router_->dataplane->read_details(port);
  const kernel::Ethtool ethtool(interface);
  DeviceDetails details{.speed = ethtool.speed()};
  // Some drivers use the same names for every queue, so the later ones are numbered.
  std::map<std::string, unsigned> seen;
  for (const auto& [name, value] : ethtool.statistics()) {
    const unsigned earlier = seen[name]++;
    details.counters.push_back({earlier == 0 ? name : name + '#' + std::to_string(earlier + 1), value});
  }
  return details;
}

DeviceDetails PortWalk::details_of(PortId port) {
  const auto* vlan = std::get_if<VlanDevice>(&router_->ports[port].device);
  if (vlan == nullptr) return ask_device(port);
  const auto [speed, is_new] = speeds_.try_emplace(vlan->parent);
  if (is_new) speed->second = ask_device(vlan->parent).speed;
  return {.speed = speed->second};
}

}  // namespace bobsled
