#include "bobsled/control/state/rule_pairing.hpp"

#include <algorithm>
#include <set>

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

/// The unpaired rules of one text, in their order.
struct Copies {
  std::vector<FileRule*> nows;
  std::vector<FormerRule*> olds;
};

/// If the files have lost some copies, those that were overridden count as lost first, so that a deletion
/// cannot pass to a copy that was in force.
void pair_in_order(const Copies& copies, FormerRules& former) {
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

/// With `by_place`, copies belong together only if they follow the same rule among those that are paired.
std::map<std::pair<std::uint32_t, std::string>, Copies> find_copies(FileRules& files, FormerRules& former,
                                                                    bool by_place) {
  std::map<std::pair<std::uint32_t, std::string>, Copies> copies;
  std::set<std::uint32_t> anchors{0};
  std::uint32_t anchor = 0;
  for (FileRule& now : files) {
    if (!now.former) {
      copies[{anchor, rule_text(now.rule)}].nows.push_back(&now);
    } else if (by_place) {
      anchor = now.former->rule.number;
      anchors.insert(anchor);
    }
  }
  for (auto& [number, old] : former) {
    copies[{*std::prev(anchors.upper_bound(number)), rule_text(old.rule)}].olds.push_back(&old);
  }
  return copies;
}

/// Where a text has gained or lost copies, the rules around them tell which copies are the old ones.
void pair_by_text(FileRules& files, FormerRules& former) {
  for (const auto& [key, copies] : find_copies(files, former, false)) {
    if (copies.nows.size() == copies.olds.size()) pair_in_order(copies, former);
  }
  for (const bool by_place : {true, false}) {
    for (const auto& [key, copies] : find_copies(files, former, by_place)) pair_in_order(copies, former);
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
