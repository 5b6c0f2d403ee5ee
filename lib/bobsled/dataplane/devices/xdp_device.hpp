// An `xdp` port's device: an AF_XDP socket on each receive queue of a Linux interface.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_xdp_device(const Device::Request& request);

}  // namespace bobsled::detail
