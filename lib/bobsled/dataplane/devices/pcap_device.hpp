// A `pcap` port's device: net_pcap or net_null, and the reader and writer that bobsled has for capture files.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_pcap_device(const Device::Request& request);

}  // namespace bobsled::detail
