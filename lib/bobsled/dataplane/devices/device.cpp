#include "bobsled/dataplane/devices/device.hpp"

#include <rte_lcore.h>

namespace bobsled::detail {

int node_or_own(int node) { return node >= 0 ? node : static_cast<int>(rte_socket_id()); }

}  // namespace bobsled::detail
