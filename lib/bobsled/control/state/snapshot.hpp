// A copy of entries that is small enough to keep beside a full table.
//
// Routes that do the same share one `Action`, so a route takes 20 bytes, or 44 in IPv6. A snapshot holds no
// next hop or rule of the RIB, and so counts against none of its limits.
#pragma once

#include <absl/container/btree_map.h>

#include <map>
#include <unordered_map>

#include "bobsled/control/state/fed_table.hpp"

namespace bobsled {

struct ActionHash {
  std::size_t operator()(const Action& action) const;
};

class Snapshot final : public FedTable {
 public:
  Snapshot() = default;
  /// Copies all of the table at once.
  explicit Snapshot(const FedTable& table);
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;

  /// Stores the entry in the place of any with its identity. It is quickest in the order of a walk.
  void put(const Change& entry);
  /// Removes the entry whose identity the change names.
  void erase(const Change& change);
  void clear_rules() { rules_.clear(); }

  [[nodiscard]] std::optional<Change> find(const Change& change) const override;
  /// The snapshot must not change during a walk.
  [[nodiscard]] Walk walk() const override;
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] const std::map<std::uint32_t, FilterRule>& rules() const { return rules_; }

 private:
  /// A route's identity. Four-byte words spare IPv6 the padding of a 16-byte alignment.
  template <Key K>
  struct RouteKey {
    std::array<std::uint32_t, sizeof(Range<K>) / 4> words;
    std::uint32_t metric;

    explicit RouteKey(const Route& route);
    [[nodiscard]] Range<K> destination() const;
    bool operator<(const RouteKey& other) const;
    bool operator==(const RouteKey& other) const = default;
  };
  struct RouteValue {
    std::uint32_t action;
    Rank rank;
  };
  template <Key K>
  using Routes = absl::btree_map<RouteKey<K>, RouteValue>;
  template <Key K>
  using Hint = std::optional<typename Routes<K>::const_iterator>;
  using Neighbours = std::multimap<IpAddress, Neighbour>;

  std::uint32_t index_of(const Action& action);
  [[nodiscard]] Neighbours::const_iterator place_of(const Neighbour& neighbour) const;
  template <Key K>
  [[nodiscard]] Change entry_of(const std::pair<const RouteKey<K>, RouteValue>& held) const;
  [[nodiscard]] static Change entry_of(const std::pair<const std::uint32_t, FilterRule>& held);
  [[nodiscard]] static Change entry_of(const Neighbours::value_type& held);

  std::map<std::uint32_t, FilterRule> rules_;
  /// The neighbours of one address stay in the order in which they came, which is that of their ports.
  Neighbours neighbours_;
  std::tuple<Routes<Ipv4>, Routes<Ipv6>> routes_;
  /// Routes are mostly sought in order, so `find` first tries the one after the last that it found. A change
  /// to the routes clears this.
  mutable std::tuple<Hint<Ipv4>, Hint<Ipv6>> hints_;
  std::unordered_map<Action, std::uint32_t, ActionHash> indexes_;
  /// These point to the keys of `indexes_`.
  std::vector<const Action*> actions_;
};

}  // namespace bobsled
