#include "bobsled/dataplane/devices/device.hpp"

#include <rte_lcore.h>

namespace bobsled::detail {

bool Device::can_serve(const Request& request) const {
  const PortConfig& port = request.port;
  return have_same_device(port, request_.port) && port.queues == request_.port.queues &&
         request.bond == request_.bond &&
         port.mtu.value_or(traits_.usual_mtu) <=
             std::max(traits_.greatest_mtu, request_.port.mtu.value_or(0));
}

void Device::serve(const Request& request) {
  // The files were looked at when the device was opened, and may have changed since.
  Request copy = request;
  copy.files = std::move(request_.files);
  request_ = std::move(copy);
  traits_.mtu = request.port.mtu.value_or(traits_.usual_mtu);
}

int node_or_own(int node) { return node >= 0 ? node : static_cast<int>(rte_socket_id()); }

}  // namespace bobsled::detail
