// Has Linux say in its neighbour advertisements that it is a router (RFC 4861 §7.2.4). Without that flag, a
// host deletes the default route that a router advertisement gave it.
//
// The flag follows an interface's own `forwarding` setting, which does not make Linux forward.
#pragma once

#include <span>

#include "bobsled/control/linux/borrowed_settings.hpp"

namespace bobsled::kernel {

/// An interface without IPv6 is passed over.
Result<> set_router_flag(std::span<const IfIndex> interfaces, BorrowedSettings& settings);

}  // namespace bobsled::kernel
