// The writer's side of the `Filter`: the set of rules in force, and the drafts that may take its place.
//
// A set of rules has a classifier for each family. A rule becomes one or more boxes in it (boxes.hpp), and
// the classifier's answer is the rule's id, which names its effect and each worker's counters. A change to
// one rule is made in place, while workers classify.
//
// Between `rule begin` and `rule commit`, a client's changes go to a draft of its own (draft.hpp) that no
// worker sees. The commit publishes the draft's classifiers in place of the old ones, so a packet meets
// either all the old rules or all the new. Old rules and sets are kept until the readers have passed.
#pragma once

#include <deque>

#include "bobsled/fib/filter.hpp"
#include "bobsled/rib/nexthops/hops.hpp"
#include "bobsled/rib/notifier.hpp"
#include "bobsled/rib/rules/draft.hpp"

namespace bobsled::detail {

class Rules {
 public:
  Rules(const Ports& ports, Hops& hops, Deferred& deferred, const TableOptions& options,
        const Notifier& notifier)
      : ports_(ports), hops_(hops), deferred_(deferred), options_(options), notifier_(notifier) {}

  /// With `lenient`, `rule add` acts as `rule replace`.
  Result<Applied> apply(const RuleChange& change, bool lenient, RuleDraft* draft);
  Result<Applied> apply(const RuleSetChange& change, RuleDraft* draft);

  [[nodiscard]] const Filter& filter() const { return filter_; }
  WorkerRuleStates& add_worker_states() { return worker_states_.emplace_back(max_rule_ids + 1); }

  [[nodiscard]] std::vector<RibRule> list(std::optional<std::uint32_t> number) const;
  [[nodiscard]] RuleCounts counts(RuleId id) const;

  void reclaim();
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] MemoryUse memory() const;

 private:
  friend RuleSet;
  class StoredRule;

  Result<Applied> put(RuleSet& set, FilterRule rule, bool may_replace);
  Result<Applied> erase(RuleSet& set, std::uint32_t number);
  Result<std::shared_ptr<const StoredRule>> store_rule(FilterRule rule);
  Result<> write(RuleSet& set, std::uint32_t number, const StoredRule* now);
  void discard(const RuleSet& set, const std::shared_ptr<const StoredRule>& old);
  [[nodiscard]] std::size_t bytes_of(const StoredRule& stored) const;
  Result<Applied> commit(RuleDraft& draft);
  void install(std::shared_ptr<RuleSet> set);
  void publish_classifiers();

  Filter filter_;
  alignas(64) const Ports& ports_;
  Hops& hops_;
  Deferred& deferred_;
  TableOptions options_;
  const Notifier& notifier_;

  std::deque<WorkerRuleStates> worker_states_;
  std::vector<RuleId> free_ids_;
  RuleId last_id_ = 0;
  /// This member is last, since its rules give back their ids when they are destroyed.
  std::shared_ptr<RuleSet> in_force_;
};

}  // namespace bobsled::detail
