// The operator's side of the `Filter`: the set of rules in force, and the drafts that may take its place.
//
// A set of rules has a classifier for each family. A rule becomes one or more boxes in it (boxes.hpp), and
// the classifier's answer is the rule's id, which names its effect and each worker's counters. A change to
// one rule is made in place, while workers classify.
//
// Between `rule begin` and `rule commit`, a client's changes go to a draft of its own (draft.hpp) that no
// worker sees. The commit publishes the draft's classifiers in place of the old ones, so a packet meets
// either all the old rules or all the new. Old rules and sets are kept until the readers have passed.
//
// rule_store.hpp has the ids and the counters, which these rules share with FlowSpec's (flows.hpp).
#pragma once

#include "bobsled/rib/notifier.hpp"
#include "bobsled/rib/rules/draft.hpp"
#include "bobsled/rib/rules/rule_store.hpp"

namespace bobsled::detail {

class Rules {
 public:
  Rules(RuleStore& store, const Ports& ports, Hops& hops, Deferred& deferred, const TableOptions& options,
        const Notifier& notifier)
      : store_(store),
        ports_(ports),
        hops_(hops),
        deferred_(deferred),
        options_(options),
        notifier_(notifier) {}

  /// With `lenient`, `rule add` acts as `rule replace`.
  Result<Applied> apply(const RuleChange& change, bool lenient, RuleDraft* draft);
  Result<Applied> apply(const RuleSetChange& change, RuleDraft* draft);

  [[nodiscard]] std::vector<RibRule> list(std::optional<std::uint32_t> number) const;
  /// Counts the rules in force that have the port as their `iif`, or that redirect through it.
  [[nodiscard]] std::size_t count_on(PortId port) const;

  void reclaim();
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] MemoryUse memory() const;

 private:
  /// A rule as the classifier of each family takes it, if it is for that family.
  using FamilyRules = std::array<std::optional<Rule>, 2>;

  Result<Applied> put(RuleSet& set, FilterRule rule, bool may_replace);
  Result<Applied> erase(RuleSet& set, std::uint32_t number);
  Result<std::shared_ptr<const StoredRule>> store_rule(FilterRule rule, FamilyRules& boxed);
  Result<> write(RuleSet& set, std::uint32_t number, const FamilyRules& boxed);
  void discard(const RuleSet& set, const std::shared_ptr<const StoredRule>& old);
  Result<Applied> commit(RuleDraft& draft);
  void install(std::shared_ptr<RuleSet> set);
  void publish_classifiers();

  RuleStore& store_;
  const Ports& ports_;
  Hops& hops_;
  Deferred& deferred_;
  TableOptions options_;
  const Notifier& notifier_;

  std::shared_ptr<RuleSet> in_force_;
};

}  // namespace bobsled::detail
