#include "bobsled/formats/commands/withdraw_limit.hpp"

#include "bobsled/net/number.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {

Result<WithdrawLimit> WithdrawLimit::parse(std::string_view text) {
  constexpr std::size_t most_decimals = 4;
  WithdrawLimit limit;
  limit.is_share_ = text.ends_with('%');
  std::string digits(text.substr(0, text.size() - limit.is_share_));
  if (limit.is_share_ && !digits.empty() && digits != ".") {
    const std::size_t point = digits.find('.');
    const std::size_t decimals = point == std::string::npos ? 0 : digits.erase(point, 1).size() - point;
    digits += decimals <= most_decimals ? std::string(most_decimals - decimals, '0') : "?";
  }
  const auto amount = parse_unsigned(digits);
  if (!amount || (limit.is_share_ && *amount > whole)) {
    return fail(quote(text) + " is not a number of routes, or a share from 0% to 100%");
  }
  limit.amount_ = *amount;
  return limit;
}

std::uint64_t WithdrawLimit::of(std::uint64_t routes) const {
  return is_share_ ? routes * amount_ / whole : amount_;
}

}  // namespace bobsled
