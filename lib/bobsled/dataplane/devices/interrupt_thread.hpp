// DPDK runs the alarms and callbacks of all drivers on one thread. A call that is made there races with none
// of them.
#pragma once

#include <functional>

namespace bobsled::detail {

/// Runs the step on the interrupt thread, and returns its result or that of a failure to get there.
int on_interrupt_thread(std::function<int()> step);

}  // namespace bobsled::detail
