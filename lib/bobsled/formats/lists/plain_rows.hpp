// The rows of a list that has no header: a destination, then perhaps a next hop, and then labels.
#pragma once

#include "bobsled/formats/entries/entries.hpp"
#include "bobsled/formats/lists/fields.hpp"

namespace bobsled::detail {

/// Parses the rows of one file. It remembers what a second address in a row has meant so far.
class PlainRows {
 public:
  explicit PlainRows(Entries& entries) : entries_(entries) {}

  /// The action is left unstated if the row names no next hop.
  Result<Route> parse(const Fields& row);

 private:
  /// What the second field means in a row that starts with two addresses.
  enum class Second : std::uint8_t { unclear, netmask, last, gateway };

  /// Returns how many fields the destination took.
  Result<std::size_t> parse_destination(const Fields& row, IpRange& destination);
  Result<std::size_t> parse_two_addresses(const Fields& row, const IpAddress& first, IpRange& destination);
  [[nodiscard]] Second judge(const Fields& row, const IpAddress& first, const IpAddress& second) const;

  Entries& entries_;
  Second so_far_ = Second::unclear;
};

}  // namespace bobsled::detail
