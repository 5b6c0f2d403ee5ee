// The part of the router's tables that is saved: the rules, the fed neighbours and the fed routes.
//
// An *entry* is one of those, in the form of the `replace` change that puts it there. Its *identity* is a
// rule's number, a neighbour's address and port, or a route's destination and metric.
#pragma once

#include <functional>
#include <optional>

#include "bobsled/rib/rib.hpp"

namespace bobsled {

class FedTable {
 public:
  using Visit = std::function<void(const Change& entry)>;
  /// Each call visits one slice of the entries, and returns whether more may follow.
  using Walk = std::function<bool(const Visit&)>;

  virtual ~FedTable() = default;

  /// Returns the entry that has the identity which the change names. A flush or a commit names none.
  [[nodiscard]] virtual std::optional<Change> find(const Change& change) const = 0;

  /// Rules come first, so that a router that is fed the entries forwards nothing that they deny. Then come
  /// neighbours and routes. The walk must not outlive the table.
  [[nodiscard]] virtual Walk walk() const = 0;

  void for_each(const Visit& visit) const {
    for (const Walk slice = walk(); slice(visit);) continue;
  }
};

/// The entries that the RIB holds at the time of each call.
class LiveTable final : public FedTable {
 public:
  explicit LiveTable(const Rib& rib) : rib_(rib) {}

  [[nodiscard]] std::optional<Change> find(const Change& change) const override;
  [[nodiscard]] Walk walk() const override;

 private:
  const Rib& rib_;
};

/// Returns the change that withdraws whatever has the entry's identity.
Change withdrawal_of(Change entry);

}  // namespace bobsled
