// Makes `operator new` fail on demand. A test program that uses this also compiles failing_heap.cpp.
#pragma once

#include <cstddef>

namespace bobsled::testing {

/// While one of these exists, allocations are counted from 0 and the chosen ones throw std::bad_alloc.
class FailingHeap {
 public:
  enum class Fails { once, from_then_on };

  FailingHeap(std::size_t nth, Fails fails);
  ~FailingHeap();
  FailingHeap(const FailingHeap&) = delete;
  FailingHeap& operator=(const FailingHeap&) = delete;

  /// Whether the Nth allocation was asked for.
  [[nodiscard]] bool has_failed() const { return asked_ > nth_; }

  /// Counts an allocation, and says whether it is to fail.
  bool refuses() { return asked_++ == nth_ || (has_failed() && fails_ == Fails::from_then_on); }

  /// The number of blocks that the program has allocated and not freed.
  static std::size_t live_blocks();

 private:
  std::size_t nth_;
  Fails fails_;
  std::size_t asked_ = 0;
};

}  // namespace bobsled::testing
