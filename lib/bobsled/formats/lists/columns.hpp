// The columns of a list, as its header row or a JSON object's keys name them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bobsled/formats/lists/fields.hpp"

namespace bobsled::detail {

/// What a column's name says that it holds. Each row's values are checked against that.
enum class Role : std::uint8_t {
  network,  ///< A destination, or its address, length or netmask: people call all of these a prefix.
  address,
  first,
  last,
  mask,  ///< A netmask or a length.
  gateway,
  dev,
  interface,  ///< It is the port only if the row has no gateway, since it is often another router's name for
              ///< it.
  action,
  type,  ///< An action, or a label such as `static`.
  metric,
  distance,
  rank,
  table,
  label,    ///< Free text.
  unknown,  ///< It must hold nothing that looks like a part of a route.
  ignored,  ///< The user has said so.
};

/// Names are matched in any letter case and by their letters alone, so "Next Hop" equals `next_hop`.
Role role_named(std::string_view name);

struct Column {
  std::string name;
  Role role;
};

struct Columns {
  std::vector<Column> all;
  char separator = ',';

  /// Reads a header row, or returns nothing if the line is not one. If no name means a destination, but
  /// others are known, the first column is the destination.
  static std::optional<Columns> named_by(std::string_view line);

  [[nodiscard]] bool has(Role role) const;
  [[nodiscard]] bool has_destination() const {
    return has(Role::network) || has(Role::address) || has(Role::first);
  }
};

}  // namespace bobsled::detail
