// The `explain` command: what would become of a packet, and why.
#pragma once

#include "bobsled/control/socket/reply.hpp"

namespace bobsled {

class Dataplane;
class Rib;

/// Answers `explain in PORT from ADDRESS to ADDRESS [proto P] [sport N] [dport N] [ttl N] [length N] [df]`,
/// and `explain ADDRESS`, in which the port and the source may be left out.
Result<Reply> explain_packet(Words words, bool json, const Rib& rib, Dataplane& dataplane);

}  // namespace bobsled
