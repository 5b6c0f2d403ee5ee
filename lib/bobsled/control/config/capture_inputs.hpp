// Chooses who reads the `rx` file of each `pcap` port, and judges the files that net_pcap cannot read.
//
// The data plane may not know the file formats, nor the formats the data plane, so they are joined here.
#pragma once

#include "bobsled/dataplane/config.hpp"

namespace bobsled {

/// A capture that is refused is refused for either purpose. They differ in when its remarks are logged: a
/// check reads the whole file at once, and a run logs them when the port has got to the end.
enum class CapturePurpose { check, run };

/// Sets `PcapDevice::read` for each capture that needs it. An error names the port and the file.
Result<> attach_capture_readers(std::vector<PortConfig>& ports, CapturePurpose purpose);

}  // namespace bobsled
