// Tells the operator what the start-up files and the state have come to.
#pragma once

#include <array>
#include <string>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/model/change.hpp"

namespace bobsled {

/// Returns an entry's command without its verb, as in 'rule 10 proto gre deny'.
std::string name_entry(const Change& entry);

/// Each kind of news has a cap of its own for rules, for neighbours and for routes, so that a million routes
/// cannot hide one rule. What is past a cap is only counted.
class MergeLog {
 public:
  static constexpr std::size_t most_lines = 20;

  /// Each line starts with `path`.
  explicit MergeLog(std::string path, Say say = log_line) : path_(std::move(path)), say_(std::move(say)) {}

  void left(const Change& entry);
  void changed(const Change& old, const Change& now);
  /// Reports an identity that has changed both at run time and in the files. Either may have deleted it.
  void conflict(const std::optional<Change>& run_time, const std::optional<Change>& in_files);
  /// Reports a rule that the files have put before or after others of their rules.
  void reordered(const Change& rule);
  /// Reports an unnumbered rule that has not got the number that the files alone would give it.
  void renumbered(const Change& rule, std::uint32_t usual_number);
  /// Reports a rule of the files that has come to the other side of one that was set at run time.
  void crossed(const Change& rule, const Change& run_time, bool is_before);

  /// Reports a rule that has found no free number before the rule that follows it in the files.
  void crowded_out(const Change& rule, const Change& follower);

  /// Reports an entry of a version 1 state that the start-up files do not give.
  void unexplained(const Change& entry);
  /// Reports an entry of the start-up files that a version 1 state does not have.
  void unsaved(const Change& entry);
  /// Reports an identity on which a version 1 state and the start-up files disagree.
  void covered(const Change& loser, const Change& winner, bool state_wins);

  /// Logs the totals, if there was any news. `added` counts the entries that are new in the files.
  void finish(std::size_t added = 0) const;

 private:
  enum class News : std::uint8_t {
    left,
    changed,
    conflict,
    reordered,
    renumbered,
    crossed,
    unexplained,
    unsaved,
    covered
  };
  static constexpr std::size_t kinds_of_news = static_cast<std::size_t>(News::covered) + 1;

  /// Counts the news, and returns whether it gets a line.
  bool admit(News news, const Change& entry);

  [[nodiscard]] std::size_t total(News news) const;

  std::string path_;
  Say say_;
  /// The counts are indexed by `News`, and then by the alternative of `Change`.
  std::array<std::array<std::size_t, std::variant_size_v<Change>>, kinds_of_news> counts_{};
};

}  // namespace bobsled
