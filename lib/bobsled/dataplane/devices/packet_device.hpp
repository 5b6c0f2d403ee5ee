// An af_packet port's device: packet sockets on a Linux interface. It takes the arguments of net_af_packet.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_packet_device(const Device::Request& request);

}  // namespace bobsled::detail
