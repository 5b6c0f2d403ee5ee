// The rows of a list that has no header: a destination, then perhaps a next hop, and then labels.
#pragma once

#include "bobsled/formats/entries/entries.hpp"
#include "bobsled/formats/lists/fields.hpp"
#include "bobsled/formats/lists/lone_addresses.hpp"

namespace bobsled::detail {

/// Parses the rows of one file. It remembers what a second address in a row has meant so far.
class PlainRows {
 public:
  explicit PlainRows(Entries& entries) : entries_(entries) {}

  /// Fills in an empty route. The action is left unstated if the row names no next hop.
  Result<> parse(const Fields& row, Route& route);

 private:
  /// What the second field means in a row that starts with two addresses.
  enum class Second : std::uint8_t { unclear, netmask, last, gateway };

  /// Returns how many fields the destination took.
  Result<std::size_t> parse_destination(const Fields& row, IpRange& destination);
  Result<std::size_t> parse_two_addresses(const Fields& row, const IpAddress& first, IpRange& destination);
  /// Refuses a row whose fields from `next` on are not all labels.
  Result<> check_labels(const Fields& row, std::size_t next, const Route& route, bool is_lone_address);
  [[nodiscard]] Second judge(const Fields& row, const IpAddress& first, const IpAddress& second) const;

  Entries& entries_;
  LoneAddresses lone_;
  Second so_far_ = Second::unclear;
  /// The separator of the rows that have had a gateway after their destination, or 0 if none has.
  char gateway_separator_ = 0;
};

}  // namespace bobsled::detail
