// net_af_packet on a Linux interface.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_packet_device(const Device::Request& request);

}  // namespace bobsled::detail
