// What the start-up files gave. A save compares the table with it, to tell what was changed at run time.
#pragma once

#include <unordered_set>

#include "bobsled/control/state/snapshot.hpp"

namespace bobsled {

struct Baseline {
  Baseline() = default;
  explicit Baseline(const FedTable& files) : entries(files) {}

  /// Whether the entry is as the files give it.
  [[nodiscard]] bool gives(const Change& entry) const {
    return entries.find(entry) == entry || overruled.find(entry) == entry;
  }

  /// A router that keeps no state needs only the rules here. After a merge, the rules have the numbers that
  /// the merge gave them.
  Snapshot entries;
  /// The numbers of the rules among those that have no number in their file.
  std::unordered_set<std::uint32_t> unnumbered;
  /// The files' rules that are out of force because a run-time change has claimed their number. Nobody
  /// deleted them, so a save leaves no trace of them, and the next start meets them as new.
  Snapshot overruled;
};

}  // namespace bobsled
