#include "bobsled/control/port_watch.hpp"

#include <fmt/core.h>

#include "bobsled/control/loop/log.hpp"

namespace bobsled {

/// While the RIB is congested, a link may go down but not come up. So each port adds to the backlog only
/// once, and the workers that still run send nothing to a dead port.
void PortWatch::follow_link(PortId id, Known& known) {
  const bool up = dataplane_.link_up(id);
  known.was_up |= up;
  if (up == rib_.fib().port(id).up || (up && rib_.is_congested())) return;
  if (!known.was_up && !waits_for_link(id, ports_)) return;
  PortState state = rib_.fib().port(id);
  state.up = up;
  state.mac = dataplane_.port(id).mac;
  // The link's state may get through even if the port's routes are refused.
  std::ignore = rib_.set_port(id, std::move(state));
}

void PortWatch::look() {
  for (const PortId id : rib_.ports()) {
    // A reload may be half way through taking ports out.
    if (rib_.fib().port(id).is_absent) continue;
    Known& known = known_[id];
    if (!ports_[id].has_host) follow_link(id, known);
    const PortState& port = rib_.fib().port(id);
    if (std::exchange(known.is_reported_down, !port.up) == port.up)
      log_line(fmt::format("port {} is {}", port.name, port.up ? "up" : "down"));
  }
  report_failed_outputs();
}

void PortWatch::report_failed_outputs() {
  for (const PortId id : rib_.ports()) {
    const auto written = dataplane_.output_status(id);
    if (written || std::exchange(known_[id].has_failed_output, true)) continue;
    log_line(fmt::format("port {}: {}; its frames are dropped as tx_full", ports_[id].name,
                         written.error().message));
    has_lost_output_ = true;
  }
}

}  // namespace bobsled
