#include "bobsled/control/state/rule_pairing.hpp"

#include <algorithm>
#include <unordered_map>

#include "bobsled/control/state/loader.hpp"

namespace bobsled {
namespace {

void pair_with(FileRule& now, FormerRules& former, std::uint32_t number) {
  now.former = std::move(former.extract(number).mapped());
}

/// Returns the former rule that had this rule's number, if neither is paired yet.
const FormerRule* namesake_of(const FileRule& now, const FormerRules& former) {
  const auto old = former.find(now.rule.number);
  return !now.former && old != former.end() ? &old->second : nullptr;
}

/// Rules with the same text are paired in their order. If the files have lost some of them, those that were
/// overridden count as lost first, so that a deletion cannot pass to a copy that was in force.
void pair_by_text(FileRules& files, FormerRules& former) {
  std::unordered_map<std::string, std::pair<std::vector<FileRule*>, std::vector<FormerRule*>>> by_text;
  for (FileRule& now : files) {
    if (!now.former) by_text[rule_text(now.rule)].first.push_back(&now);
  }
  for (auto& [number, old] : former) {
    by_text[rule_text(old.rule)].second.push_back(&old);
  }
  for (const auto& [text, copies] : by_text) {
    const auto& [nows, olds] = copies;
    std::size_t lost = olds.size() - std::min(olds.size(), nows.size());
    auto now = nows.begin();
    for (const FormerRule* old : olds) {
      if (old->is_overridden && lost != 0) {
        --lost;
      } else if (now != nows.end()) {
        pair_with(**now++, former, old->rule.number);
      }
    }
  }
}

void adopt_if_equal(FileRule& now, RunTimeRules& run_time) {
  const auto same = run_time.find(now.rule.number);
  if (now.former || same == run_time.end() || same->second != now.rule) return;
  run_time.erase(same);
  now.former = FormerRule{now.rule};
}

/// Marks a longest sequence of rules whose former numbers rise, by patience sorting. A deleted rule has no
/// place to keep.
void mark_steady(FileRules& files, const RunTimeRules& run_time) {
  const auto old_number = [](const FileRule* now) { return now->former->rule.number; };
  std::vector<FileRule*> ends;
  std::vector<FileRule*> before(files.size());
  for (FileRule& now : files) {
    if (!now.former || (now.is_overridden() && !run_time.contains(old_number(&now)))) continue;
    const auto place = std::ranges::lower_bound(ends, old_number(&now), {}, old_number);
    if (place != ends.begin()) before[&now - files.data()] = *std::prev(place);
    (place == ends.end() ? ends.emplace_back() : *place) = &now;
  }
  for (FileRule* now = ends.empty() ? nullptr : ends.back(); now != nullptr;
       now = before[now - files.data()]) {
    now->is_steady = true;
  }
}

}  // namespace

void pair_rules(FileRules& files, FormerRules& former, RunTimeRules& run_time) {
  for (FileRule& now : files) {
    if (now.is_unnumbered) continue;
    adopt_if_equal(now, run_time);
    if (const FormerRule* old = namesake_of(now, former); old != nullptr && old->rule == now.rule) {
      pair_with(now, former, now.rule.number);
    }
  }
  pair_by_text(files, former);
  for (FileRule& now : files) {
    adopt_if_equal(now, run_time);
    const FormerRule* old = namesake_of(now, former);
    if (old != nullptr && !old->is_unnumbered && !now.is_unnumbered) pair_with(now, former, now.rule.number);
  }
  mark_steady(files, run_time);
}

}  // namespace bobsled
