// Copies the table of one moment, a slice at a time, while it keeps changing.
//
// A plain walk would join entries that were never in the table together, such as a range from before its
// withdrawal and a later one that intersects it, or more next hops than there are ids. Such a file could not
// be opened. So each slice also copies anew the entries that have changed since the slice before, and the
// last slice leaves the copy equal to the table.
#pragma once

#include "bobsled/control/socket/change_watchers.hpp"
#include "bobsled/control/state/snapshot.hpp"

namespace bobsled {

class SnapshotTaker {
 public:
  SnapshotTaker(const Rib& rib, ChangeWatchers& watchers);
  SnapshotTaker(const SnapshotTaker&) = delete;
  SnapshotTaker& operator=(const SnapshotTaker&) = delete;

  /// Copies a slice. Returns the snapshot once it is whole, and null until then. Throws std::bad_alloc if
  /// memory has run out.
  std::shared_ptr<const Snapshot> advance();

 private:
  void copy_anew(const Change& change);

  LiveTable table_;
  FedTable::Walk walk_;
  std::shared_ptr<Snapshot> copy_ = std::make_shared<Snapshot>();
  std::vector<Change> changed_;
  bool missed_a_change_ = false;
  ChangeWatchers::Handle watch_;
};

}  // namespace bobsled
