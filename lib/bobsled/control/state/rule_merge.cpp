#include "bobsled/control/state/rule_merge.hpp"

#include "bobsled/control/state/loader.hpp"
#include "bobsled/control/state/rule_numbers.hpp"
#include "bobsled/control/state/rule_pairing.hpp"

namespace bobsled {
namespace {

Change as_entry(const FilterRule& rule) { return RuleChange{Verb::replace, rule}; }

}  // namespace

FileRules rules_of(const Baseline& files) {
  FileRules rules;
  for (const auto& [number, rule] : files.entries.rules())
    rules.push_back({rule, files.unnumbered.contains(number)});
  return rules;
}

Result<std::size_t> RuleMerge::finish() {
  // A line that was added to the state by hand may have the number of one that is marked as loaded.
  for (auto& [number, old] : former_) old.is_overridden |= run_time_.contains(number);
  pair_rules(files_, former_, run_time_);
  const auto numbers = number_rules(files_, run_time_);
  if (!numbers) return fail(numbers.error().at(path_));
  baseline_.entries.clear_rules();
  baseline_.unnumbered.clear();
  report_crowded_out(*numbers);
  for (std::size_t i = 0; i < files_.size(); ++i) settle(files_[i], (*numbers)[i]);
  report_left();
  return files_.size() - added_;
}

void RuleMerge::settle(const FileRule& now, std::uint32_t number) {
  FilterRule placed = now.rule;
  placed.number = number;
  const Change entry = as_entry(placed);
  const auto rival = run_time_at(number);
  if (now.is_overridden() && rule_text(now.former->rule) == rule_text(placed)) {
    if (number != now.former->rule.number) log_.conflict(rival, entry);
    return remember(placed, now.is_unnumbered);
  }
  if (now.is_overridden() || rival) {
    log_.conflict(rival, entry);
    baseline_.overruled.put(entry);
    // The state goes on naming the rule that was really overridden, so the next start warns again.
    if (now.is_overridden()) remember(now.former->rule, false);
    return;
  }
  remember(placed, now.is_unnumbered);
  in_force_.emplace_hint(in_force_.end(), number, placed);
  if (number != now.rule.number) log_.renumbered(entry, now.rule.number);
  if (!now.former) {
    ++added_;
    return;
  }
  if (!now.is_unnumbered && now.former->rule != placed) log_.changed(as_entry(now.former->rule), entry);
  report_order(now, placed);
}

void RuleMerge::report_order(const FileRule& now, const FilterRule& placed) {
  if (!now.is_steady) log_.reordered(as_entry(placed));
  const std::uint32_t old = now.former->rule.number;
  auto passed = run_time_.upper_bound(std::min(old, placed.number));
  for (std::size_t named = 0; named < MergeLog::most_lines && passed != run_time_.end() &&
                              passed->first < std::max(old, placed.number);
       ++named, ++passed) {
    log_.crossed(as_entry(placed), as_entry(passed->second), placed.number < old);
  }
}

/// Where no number is free before the files' next numbered rule, an unnumbered one lands after it.
void RuleMerge::report_crowded_out(const std::vector<std::uint32_t>& numbers) {
  FileRule* next_numbered = nullptr;
  for (std::size_t i = files_.size(); i-- != 0;) {
    FileRule& now = files_[i];
    if (now.is_overridden()) continue;
    if (!now.is_unnumbered) next_numbered = &now;
    if (next_numbered == nullptr || numbers[i] <= next_numbered->rule.number) continue;
    FilterRule placed = now.rule;
    placed.number = numbers[i];
    log_.crowded_out(as_entry(placed), as_entry(next_numbered->rule));
    now.is_steady = next_numbered->is_steady = true;  // The files did not change their order.
  }
}

void RuleMerge::report_left() {
  for (const auto& [number, old] : former_) {
    if (!old.is_overridden) {
      log_.left(as_entry(old.rule));
    } else if (const auto replacement = run_time_at(number)) {
      log_.conflict(replacement, std::nullopt);
    }
  }
}

void RuleMerge::remember(const FilterRule& rule, bool is_unnumbered) {
  baseline_.entries.put(as_entry(rule));
  if (is_unnumbered) baseline_.unnumbered.insert(rule.number);
}

std::optional<Change> RuleMerge::run_time_at(std::uint32_t number) const {
  const auto found = run_time_.find(number);
  return found != run_time_.end() ? std::optional(as_entry(found->second)) : std::nullopt;
}

}  // namespace bobsled
