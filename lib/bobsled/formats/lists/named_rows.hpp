// The rows of a list whose columns have names.
#pragma once

#include <map>

#include "bobsled/formats/lists/lone_addresses.hpp"
#include "bobsled/formats/lists/named_destination.hpp"
#include "bobsled/model/change.hpp"

namespace bobsled::detail {

class NamedRows {
 public:
  NamedRows(Columns columns, const InputOptions& options) : columns_(std::move(columns)), options_(options) {}

  /// The action is left unstated if the row names no next hop.
  Result<RouteChange> parse(const Fields& row);

  /// Says how each column is read, as in "'Start' is the first address, ...". Returns "" if the row is bad.
  [[nodiscard]] std::string describe(const Fields& row) const;

  [[nodiscard]] const Columns& columns() const { return columns_; }

 private:
  /// The field of each role from `gateway` to `table`, or "" if the row has none.
  using Stated = std::array<std::string_view, static_cast<std::size_t>(Role::label)>;

  [[nodiscard]] Result<Stated> gather(const Fields& row) const;
  [[nodiscard]] Result<> check_alignment(const Fields& row) const;
  [[nodiscard]] Result<> check_unused(const Fields& row, const NamedDestination& destination,
                                      const Route& route) const;
  Result<> check_lone_address(const Fields& row, const IpRange& host);
  Result<> parse_numbers(const Stated& stated, Route& route) const;
  Result<> check_choice(const Stated& stated, const Route& route);

  Columns columns_;
  const InputOptions& options_;
  LoneAddresses lone_;
  /// Each destination's distance and preference, in a table where those are not the metric.
  std::map<IpRange, std::string> standings_;
};

}  // namespace bobsled::detail
