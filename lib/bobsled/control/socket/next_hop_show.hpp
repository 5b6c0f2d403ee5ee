// The `nexthop show` command: each next hop that routes use, with its state and its number of routes.
#pragma once

#include "bobsled/control/socket/reply.hpp"

namespace bobsled {

class Rib;

/// Answers `nexthop show [-4|-6]`. The words are those after `nexthop`.
Result<Reply> answer_next_hop(Words words, bool json, const Rib& rib);

}  // namespace bobsled
