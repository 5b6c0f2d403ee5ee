// One frame through the real stages, with nothing sent or counted.
#pragma once

#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/dataplane/stages/link.hpp"

namespace bobsled::detail {

/// Rewrites the frame as the stages do. The caller is the `Fib`'s writer. `screen` may be null.
Explanation explain_frame(std::span<std::uint8_t> frame, PortId port, const Links& links, const Fib& fib,
                          Screen* screen);

}  // namespace bobsled::detail
