// What the operator's rules and FlowSpec's have in common: their ids, their effects in the `Filter`, and each
// worker's counters.
#pragma once

#include <deque>

#include "bobsled/fib/filter.hpp"
#include "bobsled/rib/nexthops/hops.hpp"

namespace bobsled::detail {

class RuleStore;

/// Owns a rule's id and its use of a next hop. Whoever unpublishes one keeps it until the readers have
/// passed.
class StoredRule : public Retirable {
 public:
  StoredRule(RuleStore& store, RuleDetails stated, std::optional<Hops::Use> next_hop, bool is_exact,
             PortId ingress);
  ~StoredRule();
  StoredRule(const StoredRule&) = delete;
  StoredRule& operator=(const StoredRule&) = delete;

  [[nodiscard]] const FilterRule& rule() const { return *details.rule; }
  [[nodiscard]] PortId ingress() const { return ingress_; }

  const RuleDetails details;
  const std::optional<Hops::Use> hop;
  const RuleId id;
  /// What a classifier is to answer for the rule's boxes.
  const std::uint32_t value;

 private:
  RuleStore& store_;
  PortId ingress_;
};

class RuleStore {
 public:
  RuleStore(const Hops& hops, Deferred& deferred) : hops_(hops), deferred_(deferred) {}

  /// Gives the rule an id, which no worker sees until a classifier has it. `order` must last as long as
  /// `rule` does. `ingress` is the port of its `iif`.
  Result<std::shared_ptr<const StoredRule>> store(std::shared_ptr<const FilterRule> rule,
                                                  std::string_view order, std::optional<Hops::Use> hop,
                                                  bool is_exact, PortId ingress = no_port);

  /// Whether any rule has this port as its `iif`, even one of a draft or one that only waits for readers.
  [[nodiscard]] bool names(PortId port) const { return rules_by_ingress_[port] != 0; }

  /// Keeps a rule that has just left its classifiers until the readers have passed.
  void retire(const std::shared_ptr<const StoredRule>& old) noexcept {
    deferred_.retire(old, bytes_of(*old));
  }
  /// All the memory that the rule keeps alive.
  [[nodiscard]] std::size_t bytes_of(const StoredRule& stored) const;

  /// Shows workers the classifier, or none if it is null or empty.
  void publish_classifier(RuleSource source, Family family, const GatheringClassifier* classifier) noexcept;

  [[nodiscard]] const Filter& filter() const { return filter_; }
  WorkerRuleStates& add_worker_states() { return worker_states_.emplace_back(max_rule_ids + 1); }
  [[nodiscard]] RuleCounts counts(RuleId id) const;

 private:
  friend StoredRule;

  RuleEffect& effect(RuleId id) { return filter_.effects_[id]; }

  Filter filter_;
  alignas(64) const Hops& hops_;
  Deferred& deferred_;
  std::deque<WorkerRuleStates> worker_states_;
  std::vector<RuleId> free_ids_;
  RuleId last_id_ = 0;
  ZeroedArray<std::uint32_t> rules_by_ingress_{no_port + 1};
};

}  // namespace bobsled::detail
