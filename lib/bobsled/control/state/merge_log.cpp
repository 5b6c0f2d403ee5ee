#include "bobsled/control/state/merge_log.hpp"

#include <fmt/core.h>

#include <numeric>

#include "bobsled/formats/commands/print.hpp"

namespace bobsled {

std::string name_entry(const Change& entry) {
  constexpr std::string_view verb = " replace";
  std::string text = "'";
  print(text, entry);
  if (const std::size_t at = text.find(' '); text.compare(at, verb.size(), verb) == 0) {
    text.erase(at, verb.size());
  }
  return text + '\'';
}

bool MergeLog::admit(News news, const Change& entry) {
  return ++counts_[static_cast<std::size_t>(news)][entry.index()] <= most_lines;
}

void MergeLog::left(const Change& entry) {
  if (!admit(News::left, entry)) return;
  say_(fmt::format("{}: {} has left the start-up files, and is removed", path_, name_entry(entry)));
}

void MergeLog::changed(const Change& old, const Change& now) {
  if (!admit(News::changed, old)) return;
  say_(fmt::format("{}: the start-up files have replaced {} with {}", path_, name_entry(old),
                   name_entry(now)));
}

void MergeLog::conflict(const std::optional<Change>& run_time, const std::optional<Change>& in_files) {
  if (!admit(News::conflict, run_time ? *run_time : *in_files)) return;
  if (!run_time) {
    return say_(
        fmt::format("{}: warning: the start-up files now give {}, but it was deleted at run time "
                    "and stays deleted",
                    path_, name_entry(*in_files)));
  }
  say_(fmt::format("{}: warning: {} was set at run time and stays, though the start-up files {}", path_,
                   name_entry(*run_time),
                   in_files ? "now give " + name_entry(*in_files) : "have dropped what it replaced"));
}

void MergeLog::reordered(const Change& rule) {
  if (!admit(News::reordered, rule)) return;
  say_(fmt::format("{}: {} has changed its place among the rules of the start-up files", path_,
                   name_entry(rule)));
}

void MergeLog::renumbered(const Change& rule, std::uint32_t usual_number) {
  if (!admit(News::renumbered, rule)) return;
  say_(fmt::format("{}: {} of the start-up files would be rule {}, but makes way for run-time changes", path_,
                   name_entry(rule), usual_number));
}

void MergeLog::crossed(const Change& rule, const Change& run_time, bool is_before) {
  if (!admit(News::crossed, rule)) return;
  say_(fmt::format("{}: warning: {} of the start-up files now comes {} {}, which was set at run time", path_,
                   name_entry(rule), is_before ? "before" : "after", name_entry(run_time)));
}

void MergeLog::crowded_out(const Change& rule, const Change& follower) {
  if (!admit(News::crossed, rule)) return;
  say_(
      fmt::format("{}: warning: {} comes after {}, against the order of the start-up files, because run-time "
                  "rules have taken the numbers before it",
                  path_, name_entry(rule), name_entry(follower)));
}

void MergeLog::unexplained(const Change& entry) {
  if (!admit(News::unexplained, entry)) return;
  say_(fmt::format("{}: warning: {} is in no start-up file, and stays", path_, name_entry(entry)));
}

void MergeLog::unsaved(const Change& entry) {
  if (!admit(News::unsaved, entry)) return;
  say_(fmt::format(
      "{}: warning: {} of the start-up files is in force, though it may have been deleted at run time", path_,
      name_entry(entry)));
}

void MergeLog::covered(const Change& loser, const Change& winner, bool state_wins) {
  if (!admit(News::covered, loser)) return;
  say_(fmt::format("{}: warning: {} of the {} gives way to {}", path_, name_entry(loser),
                   state_wins ? "start-up files" : "state", name_entry(winner)));
}

std::size_t MergeLog::total(News news) const {
  const auto& counts = counts_[static_cast<std::size_t>(news)];
  return std::reduce(counts.begin(), counts.end());
}

void MergeLog::finish(std::size_t added) const {
  std::size_t unlisted = 0;
  for (const auto& counts : counts_) {
    for (const std::size_t count : counts) unlisted += count - std::min(count, most_lines);
  }
  std::string totals;
  if (const std::size_t kept = total(News::unexplained); kept != 0) {
    totals = fmt::format("entries that now count as set at run time: {}", kept);
  } else if (const std::size_t moves = total(News::reordered);
             added + total(News::left) + total(News::changed) + total(News::conflict) + moves != 0) {
    totals = fmt::format(
        "the start-up files have changed: {} added, {} replaced, {} removed, {}"
        "{} overruled by run-time changes",
        added, total(News::changed), total(News::left), moves == 0 ? "" : fmt::format("{} moved, ", moves),
        total(News::conflict));
  } else if (unlisted != 0) {
    totals = "there are more such entries";
  } else {
    return;
  }
  say_(path_ + ": " + totals + (unlisted == 0 ? "" : fmt::format(" ({} not listed above)", unlisted)));
}

}  // namespace bobsled
