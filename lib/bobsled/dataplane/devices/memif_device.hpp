// net_memif, made safe against a peer that leaves.
//
// When the peer's control socket closes, the driver unmaps the shared memory on the EAL's interrupt thread,
// while workers may be reading it. It gives no notice of that. What it does do, after it has set the link
// down and before it frees anything, is call `rte_intr_callback_unregister`. The program has its own function
// of that name, which waits until no worker is inside a memif queue and then calls DPDK's. A worker enters a
// queue only while the link is up.
//
// The driver's client dials only when the device is started, so it is started again for as long as it has no
// server. Every start and stop runs on the interrupt thread, where it cannot meet a message from the peer.
#pragma once

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

std::unique_ptr<Device> make_memif_device(const Device::Request& request);

}  // namespace bobsled::detail
