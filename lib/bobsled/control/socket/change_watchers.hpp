// Shares the RIB's one observer among the monitor and the saves that are under way.
#pragma once

#include <list>
#include <memory>

#include "bobsled/rib/rib.hpp"

namespace bobsled {

/// The RIB is observed only while somebody watches, since describing each change takes time.
class ChangeWatchers {
 public:
  /// The watch ends with the last copy of its handle, which must not outlive the `ChangeWatchers`.
  using Handle = std::shared_ptr<void>;

  explicit ChangeWatchers(Rib& rib) : rib_(rib) {}

  /// `missed` is called if memory ran out before every watcher had heard of a change.
  [[nodiscard]] Handle watch(const ChangeObserver& observer, const std::function<void()>& missed) {
    const auto place = observers_.insert(observers_.end(), {observer, missed});
    Handle handle(&*place, [this, place](void*) {
      observers_.erase(place);
      if (observers_.empty()) rib_.observe(nullptr);
    });
    rib_.observe(
        [this](const Change& change) {
          for (const Watcher& each : observers_) each.tell(change);
        },
        [this] {
          for (const Watcher& each : observers_) each.missed();
        });
    return handle;
  }

 private:
  struct Watcher {
    ChangeObserver tell;
    std::function<void()> missed;
  };

  Rib& rib_;
  std::list<Watcher> observers_;
};

}  // namespace bobsled
