// The `port show` command: each port's state, settings, device and counters.
#pragma once

#include "bobsled/control/socket/reply.hpp"

namespace bobsled {

class ClearedCounters;
struct Router;

/// Answers `port show [NAME] [-4|-6]`. The words are those after `port`.
Result<Reply> answer_port(Words words, bool json, Router& router, ClearedCounters& cleared);

}  // namespace bobsled
