// The stage between validation and lookup: the reverse-path check, and then the filter's rules.
// ../pipeline.hpp says how the stages work together.
#pragma once

#include <memory>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/packet/burst.hpp"
#include "bobsled/fib/fib.hpp"
#include "bobsled/fib/filter.hpp"

namespace bobsled {

/// Each worker has its own. A data plane that filters nothing may have none.
class IngressFilter {
 public:
  virtual ~IngressFilter() = default;

  /// Takes the packets that are refused out of their lanes, and redirects or marks others as the rules say.
  /// `checks` has each port's reverse-path check, and may be empty if all are off.
  virtual void run(Burst& burst, std::span<const ReversePath> checks) = 0;
};

/// `rule_states` takes the worker's counts and token buckets. It, `fib` and `filter` must outlive the stage.
std::unique_ptr<IngressFilter> make_ingress_filter(const Fib& fib, const Filter& filter,
                                                   WorkerRuleStates& rule_states);

}  // namespace bobsled
