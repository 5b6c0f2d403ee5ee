// The names and meanings of the counters in Prometheus's terms.
#pragma once

#include "bobsled/control/metrics/stats.hpp"

namespace bobsled {

/// Prints the counters in Prometheus's text format.
std::string to_metrics(const Stats& stats);

/// Whether the figure only ever grows. Any other is a gauge.
bool is_counter(const Stats::Figure& figure);

}  // namespace bobsled
