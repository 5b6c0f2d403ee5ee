// A NIC on the PCI bus.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_pci_device(const Device::Request& request);

}  // namespace bobsled::detail
