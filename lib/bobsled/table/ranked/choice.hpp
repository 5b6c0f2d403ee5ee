// What a prefix offers a lookup in `pbob`.
#pragma once

#include "bobsled/table/table.hpp"

namespace bobsled::detail::ranked {

/// All zeros stand for no prefix, so a reference of 0, to the start of the arena, needs no test.
struct Choice {
  Rank rank;
  std::uint32_t value;

  friend constexpr bool operator==(Choice, Choice) = default;
};

/// The winner of two matches, of which either may be none.
constexpr Choice better(Choice shorter, Choice longer) {
  // Which one wins is hard to predict, so this selects and does not branch.
  const std::uint32_t wins = -(std::uint32_t{longer.value != 0} & std::uint32_t{longer.rank >= shorter.rank});
  return {shorter.rank ^ ((shorter.rank ^ longer.rank) & wins),
          shorter.value ^ ((shorter.value ^ longer.value) & wins)};
}

}  // namespace bobsled::detail::ranked
