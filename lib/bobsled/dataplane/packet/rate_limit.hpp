// A token bucket, kept as the time at which it would be full again.
#pragma once

#include <algorithm>
#include <chrono>

namespace bobsled::detail {

class RateLimit {
 public:
  using Clock = std::chrono::steady_clock;

  RateLimit(unsigned per_second, unsigned burst)
      : interval_(Clock::duration(std::chrono::seconds(1)) / std::max(per_second, 1U)),
        depth_(per_second == 0 ? Clock::duration::zero() : interval_ * burst) {}

  bool take(Clock::time_point now) { return take_from(full_at_, now); }

  /// Takes from a bucket of this size that the caller keeps. One whose bytes are all 0 is full.
  bool take_from(Clock::time_point& full_at, Clock::time_point now) const {
    const auto full_after = std::max(full_at, now) + interval_;
    if (full_after > now + depth_) return false;
    full_at = full_after;
    return true;
  }

 private:
  Clock::duration interval_;
  Clock::duration depth_;
  Clock::time_point full_at_;
};

}  // namespace bobsled::detail
