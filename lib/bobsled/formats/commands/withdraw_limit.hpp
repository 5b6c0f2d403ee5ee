// The most routes that the sweep of a sync may withdraw: a count, or a share of the routes before the sync.
#pragma once

#include <cstdint>
#include <string_view>

#include "bobsled/net/result.hpp"

namespace bobsled {

class WithdrawLimit {
 public:
  /// Parses `N` or `N%`. A percentage may have up to four decimals.
  static Result<WithdrawLimit> parse(std::string_view text);

  /// Returns the count of routes that may go, of the `routes` that there were.
  [[nodiscard]] std::uint64_t of(std::uint64_t routes) const;

 private:
  /// A share is kept in millionths, so that the comparison is exact.
  static constexpr std::uint64_t whole = 1'000'000;

  std::uint64_t amount_ = 0;
  bool is_share_ = false;
};

}  // namespace bobsled
