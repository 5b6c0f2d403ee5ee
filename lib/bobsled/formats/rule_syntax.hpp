// A filter rule's words, after `rule add`.
#pragma once

#include "bobsled/formats/rule.hpp"
#include "bobsled/formats/words.hpp"

namespace bobsled::detail {

/// Takes `[pref] NUMBER`.
Result<std::uint32_t> parse_rule_number(Words& words);

/// Takes all the words, in any order after the number. `family` is from `ip -4` or `ip -6`.
Result<FilterRule> parse_rule(Words& words, std::optional<Family> family);

}  // namespace bobsled::detail
