#include "bobsled/rib/rules/rules.hpp"

#include <fmt/core.h>

#include "bobsled/fib/packet_fields.hpp"
#include "bobsled/rib/rules/boxes.hpp"

namespace bobsled::detail {

/// A set is its own classifiers' source of grace periods, so that a draft, which no worker reads, waits for
/// none.
struct RuleSet final : Retirable, Quiescence {
  RuleSet(Quiescence& readers, bool in_force) : workers(readers), is_read(in_force) {}

  Token start() override { return workers.start(); }
  bool passed(Token token) override { return !is_read || workers.passed(token); }

  void reclaim() {
    for (const auto& classifier : classifiers) {
      if (classifier) classifier->reclaim();
    }
  }

  Quiescence& workers;
  bool is_read;
  std::map<std::uint32_t, std::shared_ptr<const StoredRule>> rules;
  /// These are indexed by `Family`, and each is made when it is first needed.
  std::array<std::unique_ptr<GatheringClassifier>, 2> classifiers;
};

Result<Applied> Rules::apply(const RuleChange& change, bool lenient, RuleDraft* draft) {
  std::shared_ptr<RuleSet>& set = draft != nullptr && draft->is_open ? draft->set : in_force_;
  if (!set) set = std::make_shared<RuleSet>(*options_.quiescence, &set == &in_force_);
  if (change.verb == Verb::del) return erase(*set, change.rule.number);
  return put(*set, change.rule, lenient || change.verb == Verb::replace);
}

Result<Applied> Rules::put(RuleSet& set, FilterRule rule, bool may_replace) {
  constexpr std::uint32_t step = 10;
  if (rule.number == 0) {
    const std::uint32_t last = set.rules.empty() ? 0 : set.rules.rbegin()->first;
    if (last > UINT32_MAX - step) return fail(fmt::format("no number is left after rule {}; give one", last));
    rule.number = last + step;
  }
  const std::uint32_t number = rule.number;
  const auto found = set.rules.find(number);
  const auto old = found != set.rules.end() ? found->second : nullptr;
  if (old && !may_replace)
    return fail(fmt::format("rule {} already exists; 'rule replace' changes it", number));
  if (old && old->rule() == rule) return Applied{Outcome::replaced};
  if (!old && set.rules.size() == max_rules)
    return fail(fmt::format("the limit of {} rules is reached", max_rules));

  FamilyRules boxed;
  const auto now = store_rule(std::move(rule), boxed);
  if (!now) return fail(now.error());
  // The map's node is made before the classifiers change, since making it may run out of memory.
  auto entry = decltype(set.rules){{number, *now}}.extract(number);
  if (auto written = write(set, number, boxed); !written) return fail(written.error());
  set.rules.erase(number);
  set.rules.insert(std::move(entry));
  if (old) discard(set, old);
  const StoredRule& stored = **now;
  notifier_.tell([&](const ChangeObserver& observer) {
    if (set.is_read) observer(RuleChange{old ? Verb::replace : Verb::add, stored.rule()});
  });
  return Applied{old ? Outcome::replaced : Outcome::added,
                 stored.hop ? hops_.off_link(stored.hop->id()) : std::nullopt};
}

Result<Applied> Rules::erase(RuleSet& set, std::uint32_t number) {
  const auto found = set.rules.find(number);
  if (found == set.rules.end()) return Applied{Outcome::absent};
  const auto old = found->second;
  if (auto written = write(set, number, {}); !written) return fail(written.error());
  set.rules.erase(found);
  discard(set, old);
  notifier_.tell([&](const ChangeObserver& observer) {
    if (set.is_read) observer(RuleChange{Verb::del, old->rule()});
  });
  return Applied{Outcome::withdrawn};
}

/// A draft's rule needs no keeping, since no worker has seen it.
void Rules::discard(const RuleSet& set, const std::shared_ptr<const StoredRule>& old) {
  if (set.is_read) store_.retire(old);
}

/// Gives the rule its id, and works out its boxes in each family that it covers.
Result<std::shared_ptr<const StoredRule>> Rules::store_rule(FilterRule rule, FamilyRules& boxed) {
  std::optional<PortId> ingress;
  if (!rule.iif.empty()) {
    const auto port = ports_.find(rule.iif);
    if (!port) return fail(port.error());
    ingress = *port;
  }
  std::optional<Hops::Use> hop;
  if (rule.via) {
    auto acquired = hops_.acquire(redirection_of(rule));
    if (!acquired) return fail(acquired.error());
    hop.emplace(std::move(*acquired));
  }
  bool is_exact = true;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    if (rule.family.value_or(family) != family) continue;
    RuleBoxes made = own_boxes(rule, family, ingress);
    is_exact = is_exact && made.is_exact;
    boxed[static_cast<std::size_t>(family)] = Rule{~rule.number, 0, std::move(made.boxes)};
  }
  auto stored = store_.store(std::make_shared<const FilterRule>(std::move(rule)), {}, std::move(hop),
                             is_exact, ingress.value_or(no_port));
  for (std::optional<Rule>& each : boxed) {
    if (stored && each) each->value = (*stored)->value;
  }
  return stored;
}

/// Gives the number to a rule, or to none, in both families' classifiers. Neither changes until both have
/// made room. A packet is of one family, so it sees one change.
Result<> Rules::write(RuleSet& set, std::uint32_t number, const FamilyRules& boxed) {
  struct Step {
    std::unique_ptr<GatheringClassifier> made;
    StagedClassifier::Admitted admitted;
  };
  std::array<Step, 2> steps;
  for (std::size_t family = 0; family < steps.size(); ++family) {
    auto& [made, admitted] = steps[family];
    const std::optional<Rule>& rule = boxed[family];
    StagedClassifier* classifier = set.classifiers[family].get();
    if (classifier == nullptr && !rule) continue;
    if (classifier == nullptr) {
      const std::size_t fields =
          with_family(static_cast<Family>(family), []<Key K>(K) { return PacketFields::with_addresses<K>; });
      TableOptions options = options_;
      options.quiescence = &set;
      auto fresh = make_gathering_classifier(fields, options);
      if (!fresh) return fail(fresh.error());
      made = std::move(*fresh);
      classifier = made.get();
    }
    const auto room = classifier->admit(~number, rule ? &*rule : nullptr);
    if (!room) return fail(room.error());
    admitted = *room;
  }
  for (std::size_t family = 0; family < steps.size(); ++family) {
    if (steps[family].made) set.classifiers[family] = std::move(steps[family].made);
    if (set.classifiers[family]) set.classifiers[family]->write(steps[family].admitted);
  }
  publish_classifiers();
  return {};
}

Result<Applied> Rules::apply(const RuleSetChange& change, RuleDraft* draft) {
  const bool drafting = draft != nullptr && draft->is_open;
  if (change.step == RuleSetStep::flush) {
    const std::shared_ptr<RuleSet>& set = drafting ? draft->set : in_force_;
    if (!set || set->rules.empty()) return Applied{Outcome::absent};
    drafting ? draft->set.reset() : install(nullptr);
    if (!drafting) notifier_.tell([&](const ChangeObserver& observer) { observer(change); });
    return Applied{Outcome::withdrawn};
  }
  if (change.step == RuleSetStep::begin) {
    if (draft == nullptr || drafting)
      return fail("'rule begin' cannot come before the last one's 'rule commit'");
    *draft = {.is_open = true};
    return Applied{Outcome::absent};
  }
  if (!drafting) return fail("there was no 'rule begin' in this file or on this connection");
  if (change.step == RuleSetStep::commit) return commit(*draft);
  *draft = {};
  return Applied{Outcome::absent};
}

Result<Applied> Rules::commit(RuleDraft& draft) {
  RuleDraft done = std::exchange(draft, {});
  if (done.is_spoiled)
    return fail("the rules stay as they were, because a command since 'rule begin' was refused");
  install(std::move(done.set));
  notifier_.tell([&](const ChangeObserver& observer) {
    observer(RuleSetChange{RuleSetStep::begin});
    for (const RibRule& entry : list({})) observer(RuleChange{Verb::add, *entry.rule});
    observer(RuleSetChange{RuleSetStep::commit});
  });
  return Applied{Outcome::replaced};
}

void Rules::install(std::shared_ptr<RuleSet> set) {
  if (set) {
    set->reclaim();
    set->is_read = true;
  }
  std::shared_ptr<RuleSet> old = std::exchange(in_force_, std::move(set));
  publish_classifiers();
  if (!old) return;
  std::size_t bytes = shared_cost<RuleSet> + old->rules.size() * node_cost<decltype(old->rules)>;
  for (const auto& [number, stored] : old->rules) bytes += store_.bytes_of(*stored);
  for (const auto& classifier : old->classifiers) bytes += classifier ? classifier->resident_bytes() : 0;
  deferred_.retire(std::move(old), bytes);
  // A set holds arenas, so those that no reader needs any more should not pile up.
  deferred_.reclaim();
}

void Rules::publish_classifiers() {
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    store_.publish_classifier(
        RuleSource::own, family,
        in_force_ ? in_force_->classifiers[static_cast<std::size_t>(family)].get() : nullptr);
  }
}

std::vector<RibRule> Rules::list(std::optional<std::uint32_t> number) const {
  std::vector<RibRule> all;
  if (!in_force_) return all;
  const auto& rules = in_force_->rules;
  for (auto [next, end] = number ? rules.equal_range(*number) : std::pair(rules.begin(), rules.end());
       next != end; ++next) {
    all.push_back({{next->second, &next->second->rule()}, next->second->id});
  }
  return all;
}

std::size_t Rules::count_on(PortId port) const {
  if (!in_force_) return 0;
  return std::ranges::count_if(in_force_->rules, [&](const auto& numbered) {
    const StoredRule& stored = *numbered.second;
    return stored.ingress() == port || (stored.hop && hops_.goes_through(stored.hop->id(), port));
  });
}

void Rules::reclaim() {
  if (in_force_) in_force_->reclaim();
}

std::size_t Rules::size() const { return in_force_ ? in_force_->rules.size() : 0; }

MemoryUse Rules::memory() const {
  MemoryUse sum;
  for (std::size_t family = 0; in_force_ && family < in_force_->classifiers.size(); ++family) {
    if (in_force_->classifiers[family]) sum += in_force_->classifiers[family]->memory();
  }
  return sum;
}

}  // namespace bobsled::detail
