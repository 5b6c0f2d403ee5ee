#include "bobsled/control/state/rule_numbers.hpp"

#include <algorithm>
#include <set>

namespace bobsled {
namespace {

constexpr std::uint64_t past_all_numbers = std::uint64_t{UINT32_MAX} + 1;

/// Returns for each rule the highest place that the rules after it allow.
std::vector<std::uint64_t> highest_places(const FileRules& files) {
  std::vector<std::uint64_t> places(files.size());
  std::uint64_t highest = past_all_numbers;
  for (std::size_t i = files.size(); i-- != 0;) {
    const FileRule& now = files[i];
    places[i] = highest;
    if (!now.is_unnumbered) {
      highest = now.rule.number;
    } else if (now.is_steady) {
      highest = std::min<std::uint64_t>(highest, now.former->rule.number);
    }
  }
  return places;
}

/// An unnumbered rule belongs in the gap that ends with the first fixed number at or above its place.
struct LooseRule {
  std::size_t index;
  std::uint64_t place;
};

/// Returns the rules that need a number, with places that never fall, and gives the others their `numbers`.
std::vector<LooseRule> find_places(const FileRules& files, const RunTimeRules& run_time,
                                   std::vector<std::uint32_t>& numbers) {
  const std::vector<std::uint64_t> highest = highest_places(files);
  std::vector<LooseRule> loose;
  std::uint64_t lowest = 1;
  for (std::size_t i = 0; i < files.size(); ++i) {
    const FileRule& now = files[i];
    const std::uint32_t old = now.former ? now.former->rule.number : 0;
    const bool was_replaced_here =
        now.is_overridden() && run_time.contains(old) && lowest <= old && old < highest[i];
    if (!now.is_unnumbered || was_replaced_here) {
      numbers[i] = now.is_unnumbered ? old : now.rule.number;
      lowest = std::uint64_t{numbers[i]} + 1;
      continue;
    }
    // A new first rule has none before it to join, and leaves the run-time rules below its number in front.
    const std::uint64_t wish = i == 0 && !now.former ? now.rule.number : old;
    lowest = std::max(lowest, std::min(wish, highest[i]));
    loose.push_back({i, lowest});
  }
  return loose;
}

}  // namespace

Result<std::vector<std::uint32_t>> number_rules(const FileRules& files, const RunTimeRules& run_time) {
  std::vector<std::uint32_t> numbers(files.size());
  const std::vector<LooseRule> loose = find_places(files, run_time, numbers);
  std::set<std::uint64_t> fixed{past_all_numbers};
  for (const auto& [number, rule] : run_time) fixed.insert(number);
  for (const FileRule& now : files) {
    if (!now.is_unnumbered) fixed.insert(now.rule.number);
  }

  auto next = loose.begin();
  std::uint64_t lowest = 1;
  for (const std::uint64_t gap_end : fixed) {
    const auto beyond = std::ranges::upper_bound(next, loose.end(), gap_end, {}, &LooseRule::place);
    for (auto left = std::min<std::uint64_t>(beyond - next, gap_end - lowest); left != 0; --left, ++next) {
      lowest = std::clamp<std::uint64_t>(files[next->index].rule.number, lowest, gap_end - left);
      numbers[next->index] = static_cast<std::uint32_t>(lowest++);
    }
    lowest = gap_end + 1;
  }
  if (next != loose.end())
    return fail("no number is left for an unnumbered rule of the start-up files; give one");
  return numbers;
}

}  // namespace bobsled
