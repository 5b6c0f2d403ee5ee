// An address with no length is a host. But a number further along its row may be the length, or the count of
// addresses, under a name that bobsled does not know. It may as well be a count of attacks.
#pragma once

#include <string_view>
#include <vector>

#include "bobsled/net/address.hpp"

namespace bobsled::detail {

/// Whether the number, as a length or a count, would make a wider prefix of the address.
bool could_widen(std::string_view number, const IpAddress& address);

/// Watches the columns of numbers in one file. The first number of a column decides whether it is in doubt.
class LoneAddresses {
 public:
  /// Whether this field, in a row whose destination is the address alone, may be a part of the destination.
  bool is_in_doubt(std::size_t column, std::string_view field, const IpAddress& address);

 private:
  enum class Standing : std::uint8_t { unseen, doubted, cleared };
  std::vector<Standing> columns_;
};

}  // namespace bobsled::detail
