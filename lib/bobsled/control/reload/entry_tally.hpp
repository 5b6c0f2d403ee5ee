// Puts the entries that a reload changes into words. A million routes must not make a million lines.
#pragma once

#include <array>

#include "bobsled/control/reload/report.hpp"
#include "bobsled/control/state/merge_log.hpp"

namespace bobsled {

class EntryTally {
 public:
  void take(const std::optional<Change>& before, const std::optional<Change>& after);

  /// Adds the first few entries of each sort and kind, and a count of the others.
  void add_to(std::vector<Difference>& differences) const;

 private:
  struct Listed {
    std::size_t count = 0;
    std::vector<std::string> first;
  };

  /// They are indexed by the sort, which is rule, neighbour or route, and then by `Difference::Kind`.
  std::array<std::array<Listed, 3>, 3> listed_;
};

}  // namespace bobsled
