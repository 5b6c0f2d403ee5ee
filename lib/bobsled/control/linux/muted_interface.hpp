// Keeps the kernel's IP stack off an interface that DPDK only listens in on.
//
// An af_packet port gets copies of the frames. The kernel would answer the originals as well as those that
// reach it through the TAP companion, so every ARP request and ping would have two replies.
#pragma once

#include "bobsled/control/linux/borrowed_settings.hpp"

namespace bobsled::kernel {

/// Returns whether the interface is muted. One that has an address other than a link-local one is left alone,
/// since the host is using it.
bool mute_interface(const Link& link, BorrowedSettings& settings);

}  // namespace bobsled::kernel
