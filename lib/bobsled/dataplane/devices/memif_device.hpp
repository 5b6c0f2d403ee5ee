// net_memif, whose peer may leave and come back. memif_guard.hpp makes its leaving safe.
//
// The driver's client dials only when the device is started, so it is started again for as long as it has no
// server. Every start and stop runs on the interrupt thread, where it cannot meet a message from the peer.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_memif_device(const Device::Request& request);

}  // namespace bobsled::detail
