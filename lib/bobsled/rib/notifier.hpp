// Tells the RIB's observer of the changes that have taken effect.
#pragma once

#include <new>

#include "bobsled/rib/outcome.hpp"

namespace bobsled::detail {

struct Notifier {
  ChangeObserver observer;
  std::function<void()> missed;

  /// Calls `describe(observer)` if there is an observer. The change cannot be taken back by now, so if memory
  /// runs out, the change stands and the observer learns that it has missed one.
  template <class Describe>
  void tell(Describe&& describe) const {
    if (!observer) return;
    try {
      describe(observer);
    } catch (const std::bad_alloc&) {
      missed();
    }
  }
};

}  // namespace bobsled::detail
