// Grace periods that pass when the test says so.
#pragma once

#include "bobsled/rcu/quiescence.hpp"

namespace bobsled::testing {

class HeldReaders final : public Quiescence {
 public:
  Token start() override { return ++started_; }
  bool passed(Token token) override { return token <= passed_; }

  /// Ends every grace period that has started.
  void pass() { passed_ = started_; }

 private:
  Token started_ = 0;
  Token passed_ = 0;
};

}  // namespace bobsled::testing
