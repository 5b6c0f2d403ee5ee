// Merges the start-up files' rules with those of a state of version 2.
//
// A rule of the files that nobody deleted at run time is in force, or else every start names it. One that was
// deleted, or has left the files, stays out. The merge gathers the state's rules, pairs them with the files'
// (rule_pairing.hpp), finds numbers for the unnumbered ones (rule_numbers.hpp), and only then changes the
// RIB.
#pragma once

#include "bobsled/control/state/baseline.hpp"
#include "bobsled/control/state/file_rules.hpp"
#include "bobsled/control/state/loader.hpp"
#include "bobsled/control/state/merge_log.hpp"

namespace bobsled {

class RuleMerge {
 public:
  /// The RIB holds what the start-up files give, and so does `baseline`.
  RuleMerge(const std::string& state_path, Baseline& baseline, Loader& loader, Rib& rib, MergeLog& log)
      : path_(state_path), baseline_(baseline), loader_(loader), rib_(rib), log_(log) {}

  /// Call this before the state's routes are applied.
  Result<> begin();

  void take_former(const FormerRule& old) { former_.insert_or_assign(old.rule.number, old); }
  void take_run_time(const FilterRule& rule, std::uint64_t line);

  /// Puts the merged rules in the RIB and in the baseline. Returns how many of the files' rules are not
  /// simply new.
  Result<std::size_t> finish();

 private:
  /// Decides on a rule of the files, which is to have this number.
  void settle(const FileRule& now, std::uint32_t number);
  void report_order(const FileRule& now, const FilterRule& placed);
  void report_crowded_out(const std::vector<std::uint32_t>& numbers);
  void report_left();
  void remember(const FilterRule& rule, bool is_unnumbered);
  [[nodiscard]] std::optional<Change> run_time_at(std::uint32_t number) const;
  Result<> apply();

  const std::string& path_;
  Baseline& baseline_;
  Loader& loader_;
  Rib& rib_;
  MergeLog& log_;
  FileRules files_;
  FormerRules former_;
  RunTimeRules run_time_;
  /// The state's line for each rule that was set at run time.
  std::map<std::uint32_t, std::uint64_t> lines_;
  /// The files' rules that are to be in force.
  std::map<std::uint32_t, FilterRule> in_force_;
  std::size_t added_ = 0;
};

}  // namespace bobsled
