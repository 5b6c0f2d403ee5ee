// The start-up files' rules as they are now and as the state remembers them, while a start merges the two.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "bobsled/model/rule.hpp"

namespace bobsled {

/// A rule that the files gave when the state was saved. Its number is the one that it had in the router.
struct FormerRule {
  FilterRule rule;
  /// It was deleted or replaced at run time.
  bool is_overridden = false;
  /// Its file gave it no number. The state tells this only of a rule that is overridden.
  bool is_unnumbered = false;
};

/// A rule that the files give now. Its number is the one that it gets from the files alone.
struct FileRule {
  FilterRule rule;
  bool is_unnumbered = false;
  /// This is empty if the rule is new.
  std::optional<FormerRule> former;
  /// It is one of the rules that have kept their order among themselves.
  bool is_steady = false;

  [[nodiscard]] bool is_overridden() const { return former && former->is_overridden; }
};

/// These are in the order of their numbers.
using FileRules = std::vector<FileRule>;
using FormerRules = std::map<std::uint32_t, FormerRule>;
/// The rules that were set at run time.
using RunTimeRules = std::map<std::uint32_t, FilterRule>;

}  // namespace bobsled
