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

  [[nodiscard]] Handle watch(ChangeObserver observer) {
    const auto place = observers_.insert(observers_.end(), std::move(observer));
    Handle handle(&*place, [this, place](void*) {
      observers_.erase(place);
      if (observers_.empty()) rib_.observe(nullptr);
    });
    rib_.observe([this](const Change& change) {
      for (const ChangeObserver& each : observers_) each(change);
    });
    return handle;
  }

 private:
  Rib& rib_;
  std::list<ChangeObserver> observers_;
};

}  // namespace bobsled
