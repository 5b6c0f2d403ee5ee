#include "bobsled/rib/rules/rule_store.hpp"

#include <fmt/core.h>

#include "bobsled/model/flow_rule.hpp"

namespace bobsled::detail {
namespace {

std::unique_ptr<const RuleLimits> limits_of(const FilterRule& rule) {
  if (!rule.has_limit()) return nullptr;
  auto limits = std::make_unique<RuleLimits>();
  for (const RateUnit unit : rate_units)
    limits->meters[static_cast<std::size_t>(unit)] = Meter(unit, rule.rate(unit));
  return limits;
}

std::size_t heap_of(const std::optional<BitTest>& test) {
  if (!test) return 0;
  std::size_t bytes = elements_cost(*test);
  for (const BitTerm& term : *test) bytes += elements_cost(term.choices);
  return bytes;
}

std::size_t heap_of(const RuleDetails& details) {
  const FilterRule& rule = *details.rule;
  std::size_t bytes = details.order.empty() ? shared_cost<FilterRule>
                                            : shared_cost<FlowRule> + heap_cost(details.order.size() + 1);
  bytes += elements_cost(rule.fields) + heap_of(rule.flags) + heap_of(rule.fragment);
  for (const FieldValues& listed : rule.fields) bytes += elements_cost(listed.values);
  return bytes + (details.limits ? heap_cost(sizeof(RuleLimits) + alignof(RuleLimits)) : 0);
}

}  // namespace

StoredRule::StoredRule(RuleStore& store, RuleDetails stated, std::optional<Hops::Use> next_hop, bool is_exact,
                       PortId ingress)
    : details(std::move(stated)),
      hop(std::move(next_hop)),
      id(store.free_ids_.back()),
      value(is_exact && !rule().continues ? id : id | tentative),
      store_(store),
      ingress_(ingress) {
  ++store.rules_by_ingress_[ingress];
  store.free_ids_.pop_back();
  store.effect(id) = {.verdict = rule().verdict,
                      .new_dscp = rule().new_dscp.value_or(RuleEffect::no_dscp),
                      .continues = rule().continues,
                      .has_limit = rule().has_limit(),
                      .is_exact = is_exact,
                      .hop = hop ? hop->id() : HopId{0},
                      .details = &details};
}

StoredRule::~StoredRule() {
  --store_.rules_by_ingress_[ingress_];
  for (WorkerRuleStates& states : store_.worker_states_) states[id] = {};
  store_.free_ids_.push_back(id);  // This cannot throw, since room for every id is reserved.
}

Result<std::shared_ptr<const StoredRule>> RuleStore::store(std::shared_ptr<const FilterRule> rule,
                                                           std::string_view order,
                                                           std::optional<Hops::Use> hop, bool is_exact,
                                                           PortId ingress) {
  if (free_ids_.empty()) deferred_.reclaim();
  if (free_ids_.empty()) {
    if (last_id_ == max_rule_ids)
      return fail(fmt::format("the limit of {} rules in all sets is reached", last_id_));
    free_ids_.reserve(std::bit_ceil(last_id_ + 1));
    free_ids_.push_back(++last_id_);
  }
  auto limits = limits_of(*rule);
  return std::make_shared<const StoredRule>(*this, RuleDetails{std::move(rule), order, std::move(limits)},
                                            std::move(hop), is_exact, ingress);
}

std::size_t RuleStore::bytes_of(const StoredRule& stored) const {
  return shared_cost<StoredRule> + heap_of(stored.details) + sizeof(RuleEffect) +
         worker_states_.size() * sizeof(WorkerRuleState) +
         (stored.hop ? hops_.bytes_of(stored.hop->id()) : 0);
}

void RuleStore::publish_classifier(RuleSource source, Family family,
                                   const GatheringClassifier* classifier) noexcept {
  if (classifier != nullptr && classifier->size() == 0) classifier = nullptr;
  const GatheringClassifier*& shown = filter_.classifiers_[Filter::place_of(source, family)];
  if (classifier != shown) publish(shown, classifier);
}

RuleCounts RuleStore::counts(RuleId id) const {
  RuleCounts sum;
  for (const WorkerRuleStates& states : worker_states_) {
    const RuleCounts& counts = states[id].counts;
    sum.packets += observe(counts.packets);
    sum.bytes += observe(counts.bytes);
    sum.limited += observe(counts.limited);
  }
  return sum;
}

}  // namespace bobsled::detail
