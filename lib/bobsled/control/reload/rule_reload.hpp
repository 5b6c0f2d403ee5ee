// Applies a change in the start-up files' rules to the running filter, by the merge of a start
// (state/rule_merge.hpp). A packet meets all the old rules or all the new.
#pragma once

#include "bobsled/control/reload/route_reload.hpp"
#include "bobsled/control/socket/change_watchers.hpp"

namespace bobsled {

/// A rule keeps the number that it was given for a port. This fails if such a number, in a rule that is in
/// force or in one of `coming`, would come to mean another port.
Result<> check_numbered_ports(const Rib& rib, const FileRules& coming, const PortConfigs& old,
                              const PortConfigs& next);

class RuleReload {
 public:
  /// `old` and `now` are what the files gave and give. The arguments must outlive it. A trial changes no
  /// rule.
  RuleReload(Rib& rib, ChangeWatchers& watchers, const LoadedFiles& old, LoadedFiles& now, Say say,
             bool is_trial, RouteReload::Observer observer);

  /// Does a slice. The rules change with the slice that returns `done`, and `now` then has their numbers.
  /// It waits just before that until `may_install` returns true.
  Result<Progress> advance(const std::function<bool()>& may_install);

 private:
  using Rules = std::map<std::uint32_t, FilterRule>;

  Result<> merge();
  Result<Progress> fill_draft();
  Result<> install();

  Rib& rib_;
  const LoadedFiles& old_;
  LoadedFiles& now_;
  Say say_;
  bool is_trial_;
  RouteReload::Observer observer_;
  /// The merge begins again if a client changes a rule while the draft is being filled.
  bool is_outdated_ = true;
  unsigned merges_ = 0;
  ChangeWatchers::Handle watch_;

  std::vector<std::string> remarks_;
  Rules merged_;
  std::vector<std::pair<std::optional<Change>, std::optional<Change>>> changes_;
  RuleDraft draft_;
  Rules::const_iterator next_;
};

}  // namespace bobsled
