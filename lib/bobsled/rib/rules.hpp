// The writer's side of the `Filter`: the set of rules in force, and the drafts that may take its place.
#pragma once

#include <deque>

#include "bobsled/rib/filter.hpp"
#include "bobsled/rib/hops.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::detail {

class Rules {
 public:
  using Observer = std::function<void(const Change&)>;

  Rules(const Ports& ports, Hops& hops, Deferred& deferred, const TableOptions& options,
        const Observer& observer)
      : ports_(ports), hops_(hops), deferred_(deferred), options_(options), observer_(observer) {}

  /// With `lenient`, `add` does as `replace`.
  Result<Applied> apply(const RuleChange& change, bool lenient, RuleDraft* draft);
  Result<Applied> apply(const RuleSetChange& change, RuleDraft* draft);

  [[nodiscard]] const Filter& filter() const { return filter_; }
  RuleTallies& add_tallies() { return tallies_.emplace_back(max_rule_ids + 1); }

  [[nodiscard]] std::vector<HeldRule> list(std::optional<std::uint32_t> number) const;
  [[nodiscard]] RuleCounts counts(RuleId id) const;

  void reclaim();
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] MemoryUse memory() const;

 private:
  friend RuleSet;
  class Held;

  Result<Applied> put(RuleSet& set, FilterRule rule, bool may_replace);
  Result<Applied> erase(RuleSet& set, std::uint32_t number);
  Result<std::shared_ptr<const Held>> hold(FilterRule rule);
  Result<> write(RuleSet& set, std::uint32_t number, const Held* old, const Held* now);
  Result<> write(RuleSet& set, Family family, std::uint32_t number, const Held* held);
  Result<Applied> commit(RuleDraft& draft);
  void install(std::shared_ptr<RuleSet> set);
  void publish_classifiers();

  Filter filter_;
  alignas(64) const Ports& ports_;
  Hops& hops_;
  Deferred& deferred_;
  TableOptions options_;
  const Observer& observer_;

  std::deque<RuleTallies> tallies_;
  std::vector<RuleId> free_ids_;
  RuleId last_id_ = 0;
  /// Last, since its rules give back their ids.
  std::shared_ptr<RuleSet> in_force_;
};

}  // namespace bobsled::detail
