// Routes and neighbours that are only kept for later, at about six bytes a route.
#pragma once

#include <set>

#include "bobsled/control/state/snapshot.hpp"

namespace bobsled {

/// Any thread may read it.
class PackedTable {
 public:
  /// Takes all of the table but its rules.
  explicit PackedTable(const FedTable& table);

  /// Visits the entries in the order of the table's walk.
  void for_each(const FedTable::Visit& visit) const;

  /// The ports that the table's entries name, its rules among them.
  [[nodiscard]] const std::set<std::string>& port_names() const { return port_names_; }

 private:
  std::vector<Neighbour> neighbours_;
  std::vector<Action> actions_;
  /// Each route is a byte of flags, its distance from the route before, its size, its action's index, and
  /// its metric and rank if it has them.
  std::vector<std::uint8_t> routes_;
  std::set<std::string> port_names_;
};

}  // namespace bobsled
