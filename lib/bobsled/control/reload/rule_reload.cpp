#include "bobsled/control/reload/rule_reload.hpp"

#include "bobsled/control/state/rule_merge.hpp"
#include "bobsled/net/number.hpp"

namespace bobsled {
namespace {

bool are_same_rules(const FileRules& left, const FileRules& right) {
  return std::ranges::equal(left, right, [](const FileRule& one, const FileRule& other) {
    return one.rule == other.rule && one.is_unnumbered == other.is_unnumbered;
  });
}

void copy_rules(const Baseline& from, Baseline& to) {
  to.entries.clear_rules();
  for (const auto& [number, rule] : from.entries.rules()) to.entries.put(RuleChange{Verb::replace, rule});
  from.overruled.for_each([&](const Change& entry) { to.overruled.put(entry); });
  to.unnumbered = from.unnumbered;
}

}  // namespace

Result<> check_numbered_ports(const Rib& rib, const FileRules& coming, const PortConfigs& old,
                              const PortConfigs& next) {
  const auto meaning = [](const std::string& word, const PortConfigs& ports) {
    const std::uint64_t place = parse_unsigned(word).value_or(ports.size());
    return place >= ports.size() || std::ranges::count(ports, word, &PortConfig::name) != 0
               ? word
               : ports[place].name;
  };
  Result<> sound;
  const auto check = [&](const FilterRule& rule) {
    for (const std::string* word : {&rule.iif, &rule.dev}) {
      if (!sound || meaning(*word, old) == meaning(*word, next)) continue;
      sound = fail(name_entry(RuleChange{Verb::replace, rule}) +
                   " gives a port by its place, which changes: use its name");
    }
  };
  for (const RibRule& held : rib.rules()) check(*held.rule);
  for (const FileRule& each : coming) check(each.rule);
  return sound;
}

RuleReload::RuleReload(Rib& rib, ChangeWatchers& watchers, const LoadedFiles& old, LoadedFiles& now, Say say,
                       bool is_trial, RouteReload::Observer observer)
    : rib_(rib),
      old_(old),
      now_(now),
      say_(std::move(say)),
      is_trial_(is_trial),
      observer_(std::move(observer)),
      watch_(watchers.watch(
          [this](const Change& change) {
            is_outdated_ |=
                std::holds_alternative<RuleChange>(change) || std::holds_alternative<RuleSetChange>(change);
          },
          [this] { is_outdated_ = true; })) {}

/// Tells the merge what a state that was saved now would tell it.
Result<> RuleReload::merge() {
  const Baseline& before = *old_.baseline;
  const LiveTable table(rib_);
  const std::string path = "load";
  remarks_.clear();
  // The differences say what the other lines would.
  MergeLog log(path, [this](const std::string& line) {
    if (line.starts_with("load: warning: ") || line.ends_with("run-time changes")) remarks_.push_back(line);
  });
  now_.baseline->overruled.clear_rules();
  RuleMerge merging(path, now_.rules, *now_.baseline, log);
  for (const auto& [number, rule] : before.entries.rules()) {
    const auto held = table.find(RuleChange{Verb::replace, rule});
    if (!held || !before.gives(*held)) merging.take_former({rule, true, before.unnumbered.contains(number)});
  }
  const std::vector<RibRule> in_force = rib_.rules();
  for (const RibRule& held : in_force)
    before.gives(RuleChange{Verb::replace, *held.rule}) ? merging.take_former({*held.rule})
                                                        : merging.take_run_time(*held.rule);
  if (auto merged = merging.finish(); !merged) return fail(merged.error());
  merged_ = merging.of_run_time();
  merged_.insert(merging.of_files().begin(), merging.of_files().end());

  changes_.clear();
  for (const auto& [number, rule] : merged_) {
    const Change entry = RuleChange{Verb::replace, rule};
    if (auto held = table.find(entry); held != entry) changes_.emplace_back(std::move(held), entry);
  }
  for (const RibRule& held : in_force) {
    if (!merged_.contains(held.rule->number))
      changes_.emplace_back(RuleChange{Verb::replace, *held.rule}, std::nullopt);
  }
  draft_ = {.is_open = true};
  next_ = merged_.begin();
  return {};
}

Result<Progress> RuleReload::fill_draft() {
  constexpr std::size_t rules_per_slice = 256;
  // A client that keeps changing rules must not keep the reload from ending.
  constexpr unsigned most_merges = 3;
  for (std::size_t count = 0; next_ != merged_.end(); ++next_, ++count) {
    if (count == rules_per_slice && merges_ < most_merges) return Progress::more;
    const Change entry = RuleChange{Verb::replace, next_->second};
    if (const auto applied = rib_.apply(entry, Origin::fed, 0, &draft_); !applied)
      return fail(applied.error().at(name_entry(entry)));
  }
  return Progress::done;
}

/// One change needs no draft, and so leaves the other rules their counters.
Result<> RuleReload::install() {
  if (changes_.empty()) return {};
  if (changes_.size() > 1)
    return rib_.apply(RuleSetChange{RuleSetStep::commit}, Origin::fed, 0, &draft_).map([](const Applied&) {});
  const auto& [before, after] = changes_.front();
  const Change& entry = after ? *after : before.value();
  return rib_.apply(after ? entry : withdrawal_of(entry))
      .map([](const Applied&) {})
      .map_error([&](const Error& error) { return error.at(name_entry(entry)); });
}

Result<Progress> RuleReload::advance(const std::function<bool()>& may_install) {
  if (are_same_rules(old_.rules, now_.rules)) {
    copy_rules(*old_.baseline, *now_.baseline);
    return Progress::done;
  }
  if (!is_trial_ && rib_.is_congested() && (rib_.reclaim(), rib_.is_congested())) return Progress::waiting;
  if (std::exchange(is_outdated_, false)) {
    ++merges_;
    if (auto merged = merge(); !merged) return fail(merged.error());
  }
  if (!is_trial_ && changes_.size() > 1) {
    if (auto filled = fill_draft(); filled != Progress::done) return filled;
  }
  if (!is_trial_ && !changes_.empty() && !may_install()) return Progress::waiting;
  // Nothing may throw once the rules have changed.
  std::ranges::for_each(remarks_, say_);
  for (const auto& [before, after] : changes_) observer_(before, after);
  return (is_trial_ ? Result<>() : install()).map([] { return Progress::done; });
}

}  // namespace bobsled
