// What workers read. The `Rib` writes it, under the tables' concurrency contract.
//
//     fib.table<K>().lookup(destinations, ids);
//     Hop hop = fib.hop(ids[i]);
//     if (hop.kind() == HopKind::forward) send(hop.port(), hop.mac(), fib.egress(hop.port()).mac());
//
// Ids and references stay valid until the reader's next quiescent state, and no longer.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "bobsled/rcu/publish.hpp"
#include "bobsled/rib/hop.hpp"
#include "bobsled/rib/zeroed_array.hpp"
#include "bobsled/table/table.hpp"

namespace bobsled {

inline constexpr std::size_t max_neighbours = std::size_t{1} << 18;

/// A port at one moment. A change publishes a new one.
struct PortState {
  std::string name;
  Mac mac;
  std::uint16_t mtu = 1500;
  bool up = true;
  std::vector<InterfaceAddress> addresses;

  /// The address to send ICMP from: one on the peer's subnet, else any of its family, link-local ones last.
  [[nodiscard]] std::optional<IpAddress> source_for(const IpAddress& peer) const;

  friend bool operator==(const PortState&, const PortState&) = default;
};

/// Names a neighbour in `UseMarks`. A gateway's `HopId` serves as one.
using UseIndex = std::uint32_t;

/// The neighbours that one worker has sent to. The lines are that worker's own: the control lcore looks at
/// them only once in seconds, in `Rib::take_used_neighbours`.
class UseMarks {
 public:
  static constexpr UseIndex first_neighbour = 65536;

  /// Any hop's id may be marked, whatever its kind.
  void mark(UseIndex index) { __atomic_store_n(&marks_[index], 1, __ATOMIC_RELAXED); }

  /// Control lcore: reads a mark and clears it.
  bool take(UseIndex index) {
    return __atomic_load_n(&marks_[index], __ATOMIC_RELAXED) != 0 &&
           __atomic_exchange_n(&marks_[index], 0, __ATOMIC_RELAXED) != 0;
  }

 private:
  detail::ZeroedArray<std::uint8_t> marks_{first_neighbour + max_neighbours + 1};
};

namespace detail {
class Hops;
class Neighbours;
class Ports;

/// 169.254.0.0/16 or fe80::/10.
constexpr bool is_link_local(const IpAddress& address) {
  return address.family == Family::ipv4 ? address.bits >> 16 == 0xa9fe : address.bits >> 118 == 0x3fa;
}
}  // namespace detail

class Fib {
 public:
  template <Key K>
  using HopTable = Table<K, HopId>;

  struct FoundNeighbour {
    Hop hop;  ///< Of kind `forward` or `unresolved`.
    UseIndex use = 0;
  };

  Fib(std::unique_ptr<HopTable<Ipv4>> ipv4, std::unique_ptr<HopTable<Ipv6>> ipv6);

  template <Key K>
  [[nodiscard]] const HopTable<K>& table() const {
    return *std::get<std::unique_ptr<HopTable<K>>>(tables_);
  }

  [[nodiscard]] Hop hop(HopId id) const { return detail::observe(hops_[id]); }

  /// Of a hop that has a gateway. Its family may differ from the route's.
  [[nodiscard]] IpAddress gateway(HopId id) const { return gateways_[id]; }

  /// The last step for a hop of kind `connected`.
  [[nodiscard]] FoundNeighbour neighbour(PortId port, const IpAddress& address) const;

  [[nodiscard]] Egress egress(PortId port) const { return detail::observe(egress_[port]); }
  [[nodiscard]] const PortState& port(PortId port) const { return *detail::observe(ports_[port]); }
  [[nodiscard]] std::size_t port_count() const { return detail::observe(port_count_); }

  /// As `PortState::source_for`, falling back on the other ports' addresses.
  [[nodiscard]] std::optional<IpAddress> source_for(PortId first, const IpAddress& peer) const;

 private:
  friend class Rib;
  friend class detail::Hops;
  friend class detail::Neighbours;
  friend class detail::Ports;

  /// A link of a hash chain. Slot 0 ends a chain.
  struct NeighbourSlot {
    Ipv6 address;
    Hop hop;
    std::uint32_t next;
    Family family;
  };

  [[nodiscard]] std::size_t bucket_of(PortId port, const IpAddress& address) const;

  std::tuple<std::unique_ptr<HopTable<Ipv4>>, std::unique_ptr<HopTable<Ipv6>>> tables_;
  detail::ZeroedArray<Hop> hops_{max_hops + 2};
  detail::ZeroedArray<Egress> egress_{max_ports + 1};
  detail::ZeroedArray<IpAddress> gateways_{max_hops + 2};
  detail::ZeroedArray<const PortState*> ports_{max_ports};
  detail::ZeroedArray<std::uint32_t> buckets_{max_neighbours};
  detail::ZeroedArray<NeighbourSlot> neighbours_{max_neighbours + 1};
  std::uint64_t hash_seed_;
  std::size_t port_count_ = 0;
};

}  // namespace bobsled
