// Finds which of the start-up files' rules are the ones that the state remembers.
//
// A number does not tell, since it changes when a line comes or goes before an unnumbered rule, and when a
// file is renumbered. So rules are paired by their text. The number decides only between rules with the same
// text, and for a numbered rule whose text was edited.
#pragma once

#include "bobsled/control/state/file_rules.hpp"

namespace bobsled {

/// Moves each former rule to the file rule that stands for it, so that `former` keeps those that have left
/// the files. A run-time rule that the files now give too, under the same number, is theirs from now on, and
/// moves out of `run_time` likewise. It also sets `is_steady`.
void pair_rules(FileRules& files, FormerRules& former, RunTimeRules& run_time);

}  // namespace bobsled
