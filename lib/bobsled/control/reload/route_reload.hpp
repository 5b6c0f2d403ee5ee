// Applies a difference in the start-up files' routes and neighbours to the running table.
//
// It is the three-way merge of a start (state/merge.hpp): an entry follows the files only if the table still
// has it as they gave it. What was changed at run time stays. New entries go in before old ones leave, so
// that no packet falls through to a covering route between the two.
#pragma once

#include "bobsled/control/loop/job.hpp"
#include "bobsled/control/reload/reread_files.hpp"
#include "bobsled/control/state/merge_log.hpp"

namespace bobsled {

class RouteReload {
 public:
  /// Is told of each entry that is added, replaced or withdrawn.
  using Observer =
      std::function<void(const std::optional<Change>& before, const std::optional<Change>& after)>;

  /// The arguments must outlive it. A trial changes nothing.
  RouteReload(Rib& rib, const TableDifference& difference, MergeLog& log, bool is_trial, Observer observer);

  /// Does a slice. After a refusal, it can be called again for the rest.
  Result<Progress> advance();

  /// What it has done, the other way round. To apply that undoes it.
  [[nodiscard]] const TableDifference& reversal() const { return reversal_; }

 private:
  /// An entry that is refused at first gets another try, since the old ones may have been in its way.
  enum class Pass : std::uint8_t { announce, withdraw, retry };

  Result<> take(const Change& entry);
  Result<> apply(const std::optional<Change>& before, const std::optional<Change>& after);

  Rib& rib_;
  LiveTable table_;
  const TableDifference& difference_;
  MergeLog& log_;
  bool is_trial_;
  Observer observer_;
  Pass pass_ = Pass::announce;
  FedTable::Walk walk_;
  Snapshot refused_;
  TableDifference reversal_;
};

}  // namespace bobsled
