// Numbers the start-up files' unnumbered rules, so that they fit among the rules that were set at run time.
//
// Rules with a number of their own are fixed, be they from a file or from run time. They divide the numbers
// into gaps. An unnumbered rule stays in the gap that it was in, as far as the files' order allows, and a new
// one joins the rule before it. There it takes the free number that is nearest to its usual one:
//
//     the files before    10 A   20 B                 set at run time    30 X
//     the files now       10 N   20 A   30 B   40 C
//     the result          10 N   20 A   28 B   29 C   30 X
//
// What does not fit in a gap spills into the next. With no rule from run time, each gets its usual number.
#pragma once

#include "bobsled/control/state/file_rules.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

/// Returns a different number for each of `files`, which are paired. An overridden rule gets one too: that of
/// the rule that replaced it, or else a free one.
Result<std::vector<std::uint32_t>> number_rules(const FileRules& files, const RunTimeRules& run_time);

}  // namespace bobsled
