// Sets up the Linux interface that an af_packet port listens in on.
//
// The port gets copies of the frames, after Linux has merged them, so merging is turned off. The kernel would
// also answer the originals as well as those that reach it through the TAP companion, so it is kept off the
// interface.
#pragma once

#include "bobsled/control/linux/borrowed_settings.hpp"
#include "bobsled/control/linux/netlink.hpp"

namespace bobsled::kernel {

/// `tap` names the port's TAP companion, or is empty. What cannot be done is a warning, since a packet socket
/// takes less privilege than these settings do.
void set_up_listened(const std::string& name, const std::string& tap, Netlink& netlink,
                     BorrowedSettings& settings, const Warn& warn);

}  // namespace bobsled::kernel
