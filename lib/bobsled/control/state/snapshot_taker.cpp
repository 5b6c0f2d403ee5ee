#include "bobsled/control/state/snapshot_taker.hpp"

#include "bobsled/control/loop/memory_reserve.hpp"

namespace bobsled {

SnapshotTaker::SnapshotTaker(const Rib& rib, ChangeWatchers& watchers)
    : table_(rib),
      walk_(table_.walk()),
      watch_(watchers.watch([this](const Change& change) { changed_.push_back(change); },
                            [this] { missed_a_change_ = true; })) {}

// The change itself will not do, since it may be to the kernel's entry of the same identity.
void SnapshotTaker::copy_anew(const Change& change) {
  const auto entry = table_.find(change);
  entry ? copy_->put(*entry) : copy_->erase(change);
}

std::shared_ptr<const Snapshot> SnapshotTaker::advance() {
  // The copy must not use up the reserve, on which the save at exit relies.
  if (missed_a_change_ || !hold_memory_reserve()) throw std::bad_alloc();
  for (const Change& change : changed_) {
    // A commit is reported as `rule begin` and then all the new rules.
    const bool ends_all_rules = is_step(change, RuleSetStep::flush) || is_step(change, RuleSetStep::begin);
    ends_all_rules ? copy_->clear_rules() : copy_anew(change);
  }
  changed_.clear();
  // The walk gives the rules as they were at its start.
  const bool more = walk_([this](const Change& entry) {
    std::holds_alternative<RuleChange>(entry) ? copy_anew(entry) : copy_->put(entry);
  });
  return more ? nullptr : copy_;
}

}  // namespace bobsled
