// Merges the start-up files' rules with those of a state of version 2, or of the running router.
//
// A rule of the files that nobody deleted at run time is in force, or else every start names it. One that was
// deleted, or has left the files, stays out. The merge gathers the state's rules, pairs them with the files'
// (rule_pairing.hpp), and finds numbers for the unnumbered ones (rule_numbers.hpp). Its caller changes the
// RIB.
#pragma once

#include "bobsled/control/state/baseline.hpp"
#include "bobsled/control/state/file_rules.hpp"
#include "bobsled/control/state/merge_log.hpp"

namespace bobsled {

/// Returns the rules of a baseline that no merge has touched yet.
FileRules rules_of(const Baseline& files);

class RuleMerge {
 public:
  /// `files` are the rules that the start-up files give now, and that `baseline` has.
  RuleMerge(const std::string& path, FileRules files, Baseline& baseline, MergeLog& log)
      : path_(path), baseline_(baseline), log_(log), files_(std::move(files)) {}

  void take_former(const FormerRule& old) { former_.insert_or_assign(old.rule.number, old); }
  void take_run_time(const FilterRule& rule) { run_time_.insert_or_assign(rule.number, rule); }

  /// Merges the rules, and puts the files' in the baseline under their new numbers. Returns how many of them
  /// are not simply new.
  Result<std::size_t> finish();

  [[nodiscard]] const FileRules& files() const { return files_; }
  /// After `finish`, these two together are the rules that are to be in force.
  [[nodiscard]] const std::map<std::uint32_t, FilterRule>& of_files() const { return in_force_; }
  [[nodiscard]] const RunTimeRules& of_run_time() const { return run_time_; }

 private:
  /// Decides on a rule of the files, which is to have this number.
  void settle(const FileRule& now, std::uint32_t number);
  void report_order(const FileRule& now, const FilterRule& placed);
  void report_crowded_out(const std::vector<std::uint32_t>& numbers);
  void report_left();
  void remember(const FilterRule& rule, bool is_unnumbered);
  [[nodiscard]] std::optional<Change> run_time_at(std::uint32_t number) const;

  const std::string& path_;
  Baseline& baseline_;
  MergeLog& log_;
  FileRules files_;
  FormerRules former_;
  RunTimeRules run_time_;
  /// The files' rules that are to be in force.
  std::map<std::uint32_t, FilterRule> in_force_;
  std::size_t added_ = 0;
};

}  // namespace bobsled
