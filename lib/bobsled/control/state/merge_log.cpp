#include "bobsled/control/state/merge_log.hpp"

#include <fmt/core.h>

#include <numeric>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/formats/commands/print.hpp"

namespace bobsled {
namespace {

/// Returns an entry's command without its verb, as in 'rule 10 proto gre deny'.
std::string name_entry(const Change& entry) {
  constexpr std::string_view verb = " replace";
  std::string text = "'";
  print(text, entry);
  if (const std::size_t at = text.find(' '); text.compare(at, verb.size(), verb) == 0) {
    text.erase(at, verb.size());
  }
  return text + '\'';
}

}  // namespace

bool MergeLog::admit(News news, const Change& entry) {
  return ++counts_[static_cast<std::size_t>(news)][entry.index()] <= most_lines;
}

void MergeLog::left(const Change& entry) {
  if (!admit(News::left, entry)) return;
  log_line(fmt::format("{}: {} has left the start-up files, and is removed", path_, name_entry(entry)));
}

void MergeLog::changed(const Change& old, const Change& now) {
  if (!admit(News::changed, old)) return;
  log_line(fmt::format("{}: the start-up files have replaced {} with {}", path_, name_entry(old),
                       name_entry(now)));
}

void MergeLog::conflict(const std::optional<Change>& run_time, const std::optional<Change>& in_files) {
  if (!admit(News::conflict, run_time ? *run_time : *in_files)) return;
  if (!run_time) {
    return log_line(
        fmt::format("{}: warning: the start-up files now give {}, but it was deleted at run time "
                    "and stays deleted",
                    path_, name_entry(*in_files)));
  }
  log_line(fmt::format("{}: warning: {} was set at run time and stays, though the start-up files {}", path_,
                       name_entry(*run_time),
                       in_files ? "now give " + name_entry(*in_files) : "have dropped what it replaced"));
}

void MergeLog::unexplained(const Change& entry) {
  if (!admit(News::unexplained, entry)) return;
  log_line(fmt::format("{}: warning: {} is in no start-up file, and stays", path_, name_entry(entry)));
}

void MergeLog::finish(std::size_t added) const {
  std::array<std::size_t, 4> totals{};
  std::size_t unlisted = 0;
  for (std::size_t news = 0; news < totals.size(); ++news) {
    totals[news] = std::reduce(counts_[news].begin(), counts_[news].end());
    for (const std::size_t count : counts_[news]) unlisted += count - std::min(count, most_lines);
  }
  const auto [left, changed, conflicts, unexplained] = totals;
  const std::string rest = unlisted == 0 ? "" : fmt::format(" ({} not listed above)", unlisted);
  if (unexplained != 0) {
    log_line(fmt::format("{}: entries that now count as set at run time: {}{}", path_, unexplained, rest));
  } else if (added + left + changed + conflicts != 0) {
    log_line(
        fmt::format("{}: the start-up files have changed: {} added, {} replaced, {} removed, "
                    "{} overruled by run-time changes{}",
                    path_, added, changed, left, conflicts, rest));
  }
}

}  // namespace bobsled
