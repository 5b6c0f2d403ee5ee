// From a port's configuration to its device.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::size_t count_nics(const PortConfigs& ports);

/// Returns what the port and its sub-interfaces need of its device. The capture files are left out.
Device::Request request_for(const PortConfigs& ports, PortId id, std::size_t workers);

std::unique_ptr<Device> make_device(const Device::Request& request);

/// Whether two devices cannot be open at once, since they need the same NIC, name, interface or output file.
bool exclude_each_other(const Device::Request& left, const Device::Request& right);

}  // namespace bobsled::detail
