// Linux's table as `route -n`, `route -6 -n` and `netstat -rn` print it.
#pragma once

#include "bobsled/formats/lists/fields.hpp"
#include "bobsled/formats/routers/iproute.hpp"

namespace bobsled::detail {

class NetToolsTable {
 public:
  explicit NetToolsTable(Entries& entries) : entries_(entries) {}

  /// Takes the line if it is the title or the header row of such a table. The header starts the table.
  bool take_heading(std::string_view line);

  void end() { family_.reset(); }

  /// Whether a table has begun, and the line has the shape of its rows.
  [[nodiscard]] bool is_row(std::string_view line) const;
  Result<> read(std::string_view line);

 private:
  [[nodiscard]] Result<Route> parse(const Fields& row) const;
  [[nodiscard]] std::size_t flags_column() const { return family_ == Family::ipv4 ? 3 : 2; }

  Entries& entries_;
  std::optional<Family> family_;
  bool has_metric_ = false;
  std::size_t port_column_ = 0;
  EqualRoutes equal_;
  /// An IPv6 route has a row for each of its next hops. This is the route of the rows so far.
  std::optional<Route> multipath_;
};

}  // namespace bobsled::detail
