// The destination of a row under a header. Several columns may state it, as in `Start, End, Netblock`. Their
// names say only roughly what they hold, so each value is judged by its shape, and all must agree.
#pragma once

#include "bobsled/formats/lists/columns.hpp"
#include "bobsled/formats/lists/values.hpp"

namespace bobsled::detail {

/// What one field says about the destination.
enum class DestinationPart : std::uint8_t { none, whole, address, first, last, mask };

struct NamedDestination {
  IpRange range;
  bool is_default = false;
  bool is_lone_address = false;
  /// Has one member for each column.
  absl::InlinedVector<DestinationPart, 32> parts;
};

Result<NamedDestination> parse_named_destination(const Columns& columns, const Fields& row);

}  // namespace bobsled::detail
